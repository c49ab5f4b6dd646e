"""Labels to symbols, and back by the nearest point."""

import numpy as np
from numpy.typing import NDArray

from iciwin import constellation


class Modem:
    """A constellation. A label is a point's index, and its binary digits are the point's bits."""

    def __init__(self, modulation: str, bit_mapping: str) -> None:
        self.points = constellation(modulation, bit_mapping)
        self.width = len(self.points).bit_length() - 1
        self._side = 2 ** (self.width // 2)
        self._edge = self.points.real.max()
        self._labels = np.argsort(self._cell(self.points)).astype(np.uint8)

    def _cell(self, symbols: NDArray[np.complex128]) -> NDArray[np.intp]:
        if self.width == 1:
            return np.asarray((symbols * self.points[0].conjugate()).real < 0, np.intp)
        row, column = (
            np.rint(np.clip(axis / self._edge + 1, 0, 2) * (self._side - 1) / 2).astype(np.intp)
            for axis in (symbols.real, symbols.imag)
        )
        return np.asarray(row * self._side + column)

    def decide(self, symbols: NDArray[np.complex128]) -> NDArray[np.uint8]:
        """The label of the point nearest to each symbol."""
        return self._labels[self._cell(symbols)]
