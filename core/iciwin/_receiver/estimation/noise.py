"""The noise of each antenna and symbol: as stated, unless the residual shows more."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.estimation.layout import Rows

_FLOOR = 1e-6  # of the signal's power
_FIRST_GUESS = 0.03
_TOLERANCE = 1.5
_OWN_LEVEL = 3.0  # times the usual noise, from which a symbol counts as spoilt


def _significant(fit: NDArray[Any]) -> Any:
    """Whether a residual is larger than chance and a slightly wrong model allow."""
    seen, expected, growth = fit
    return seen > _TOLERANCE * expected + 6 * growth**0.5


def _revised(level: Any, fit: NDArray[Any]) -> Any:
    """A Newton step upwards. Downwards that could pass zero, so the step is a plain ratio."""
    seen, expected, growth = fit + 1e-60
    lower = level * np.maximum(seen / expected, 0.1)
    return np.where(seen > expected, level + (seen - expected) / growth, lower)


class Noise:
    """`stated`, [A], may be None. `exposure`, [B], scales it for each symbol.

    Attributes:
        common: [A], the level of most symbols.
        unmodelled: The power of what the channel's three terms leave out.
    """

    def __init__(self, stated: NDArray[Any] | None, exposure: NDArray[Any], antennas: int) -> None:
        self.stated = None if stated is None else np.maximum(stated, _FLOOR)
        self._exposure, self._antennas = exposure, antennas
        self.reset()

    def reset(self) -> None:
        """Forget what the frame has shown."""
        self._set(np.full(self._antennas, _FIRST_GUESS) if self.stated is None else self.stated)
        self._ceiling, self._raised = self.common, np.ones(len(self._exposure))
        self.unmodelled = 0.0

    def _set(self, common: NDArray[Any]) -> None:
        self.common = np.maximum(common, _FLOOR)
        self._typical = self._antennas / float((1 / self.common).sum())

    def levels(self, rows: Rows) -> NDArray[Any]:
        """[rows, A]."""
        scales = (self._raised * self._exposure)[rows, None]
        return np.asarray(scales * self.common + self.unmodelled)

    def typical(self) -> float:
        """One level for the frame."""
        return self._typical + self.unmodelled

    def _spoilt(self, rows: Rows, fit: NDArray[Any]) -> tuple[Any, Any]:
        """Which symbols fit far worse than the rest, and by how many times."""
        raised, own = self._raised[rows], fit.sum(axis=2).T
        ratios = _revised(self.typical() * raised, own) / self.typical()
        ratios /= max(np.sort(ratios)[(len(ratios) - 1) // 2], 1)
        return (ratios > _OWN_LEVEL) & ((raised > 1) | _significant(own)), ratios

    def revise_by_pilots(self, rows: Rows, fit: NDArray[Any]) -> bool:
        """Take `observe`'s account of some symbols, and say whether that changed much.

        A symbol that is spoilt, as by gain control, gets a level of its own.
        """
        before, raised = self.common, self._raised[rows]
        settled = before is self._ceiling and self.stated is not None
        if settled and not (
            _significant(fit.sum(axis=2).T).any() or _significant(fit.sum(axis=0)).any()
        ):
            return False
        spoilt, ratios = self._spoilt(rows, fit)
        self._raised[rows] = np.where(spoilt, ratios, 1)
        total = fit[~spoilt].sum(axis=0)
        common = _revised(before, total)
        if self.stated is not None:
            beyond = _significant(total) | (before > _TOLERANCE * self.stated)
            common = np.where(beyond, np.maximum(common, self.stated), self.stated)
        self._set(common)
        self._ceiling = self.common * (_TOLERANCE if self.stated is None else 1)
        changes = np.r_[self.common / before, self._raised[rows] / raised]
        return bool(abs(np.log(changes)).max() > 0.3)

    def estimate(self, fit: NDArray[Any]) -> NDArray[Any]:
        """[A], the common level that the whole frame shows, whatever was stated."""
        usual = fit[~self._spoilt(slice(None), fit)[0]].sum(axis=0)
        return np.asarray(_revised(self.common, usual))

    def revise_by_data(self, rows: Rows, fit: NDArray[Any]) -> None:
        """Decisions may lower the level. A rise would hide that they are wrong."""
        if self.stated is None or (self.common > self.stated).any():
            common = _revised(self.common, fit[~self._spoilt(rows, fit)[0]].sum(axis=0))
            self._set(np.clip(common, self.stated, self._ceiling))
