"""The noise of each antenna and symbol: as stated, unless the residual shows more."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FLOOR = 1e-6  # of the signal's power

_FIRST_GUESS = 0.03
_TOLERANCE = 1.5
_OWN_LEVEL = 3.0


class Noise:
    """`stated`, [A], may be None. `exposure`, [B], scales it for each symbol.

    Attributes:
        common: [A], the level of most symbols.
        unmodelled: The power of what the channel's three terms leave out.
    """

    def __init__(self, stated: NDArray[Any] | None, exposure: NDArray[Any], antennas: int) -> None:
        self.stated, self._exposure = stated, exposure[:, None]
        self._first = (
            np.full(antennas, _FIRST_GUESS) if stated is None else np.maximum(stated, FLOOR)
        )
        self.common = self._first
        self.unmodelled = 0.0
        self._raised = np.ones((len(exposure), 1))

    def reset(self) -> None:
        """Forget the common level that was found."""
        self.common = self._first

    def levels(self, rows: slice | NDArray[Any]) -> NDArray[Any]:
        """[rows, A]."""
        return np.asarray((self._raised * self._exposure)[rows] * self.common + self.unmodelled)

    def typical(self) -> float:
        """One level for the frame."""
        return float(len(self.common) / (1 / self.common).sum()) + self.unmodelled

    def revise(self, rows: slice | NDArray[Any], fit: NDArray[Any], each: bool) -> float:
        """Take `observe`'s account of some symbols, and return the common level's largest change.

        With `each`, a symbol that fits far worse than the rest, as one spoilt by gain control
        does, gets a level of its own.
        """
        seen, expected, growth = fit[rows].transpose(1, 0, 2)
        expected, growth = expected + 1e-30, growth + 1e-60
        usual = np.ones((len(seen), 1), bool)
        if each:
            raised = self._raised[rows]
            sums = [array.sum(axis=1, keepdims=True) for array in (seen, expected, growth)]
            own = raised * _ratio(*sums, self.typical() * raised)
            level = max(float(np.median(own)), 1.0)
            usual = (own < _OWN_LEVEL * level) | ((raised == 1) & ~_significant(*sums))
            if each == 2:
                self._raised[rows] = np.where(usual, 1, own / level)
        seen, expected, growth = ((a * usual).sum(axis=0) + 1e-60 for a in (seen, expected, growth))
        common = self.common * _ratio(seen, expected, growth, self.common)
        if self.stated is not None:
            beyond = _significant(seen, expected, growth) | (self.common > _TOLERANCE * self._first)
            common = np.where(beyond, np.maximum(common, self.stated), self.stated)
        common = np.maximum(common, FLOOR)
        if each == 2:
            self._ceiling = common * (1.5 if self.stated is None else 1)
        else:
            common = np.minimum(common, self._ceiling)
        change, self.common = float(abs(np.log(common / self.common)).max()), common
        return change


def _significant(seen: Any, expected: Any, growth: Any) -> Any:
    """Whether the residual is larger than chance and a slightly wrong model allow."""
    return seen > expected * (_TOLERANCE + 6 * (growth / expected**2) ** 0.5)


def _ratio(seen: Any, expected: Any, growth: Any, level: Any) -> Any:
    """A Newton step upwards. Downwards that could pass zero, so the step is a plain ratio."""
    return np.where(
        seen > expected, 1 + (seen - expected) / (growth * level), np.maximum(seen / expected, 0.1)
    )
