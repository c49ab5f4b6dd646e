"""The noise of each antenna and symbol: as stated, unless the residual shows more."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FLOOR = 1e-6  # of the signal's power

_FIRST_GUESS = 0.03
_TOLERANCE = 1.5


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
        seen, expected, growth = np.maximum(fit[rows].transpose(1, 0, 2), 1e-30)
        count = expected**2 / growth
        own = self._raised[rows] * _ratio(
            *(a.sum(axis=1, keepdims=True) for a in (seen, expected, growth)),
            self.typical() * self._raised[rows],
        )
        usual = (own < 2 * np.median(own)) | (not each)
        seen, expected, growth, count = (
            (a * usual).sum(axis=0) + 1e-30 for a in (seen, expected, growth, count)
        )
        common = self.common * _ratio(seen, expected, growth, self.common)
        if self.stated is not None:
            chance = 1 + 4 * np.maximum(count, 1e-3) ** -0.5
            beyond = (seen / expected > _TOLERANCE * chance) | (
                self.common > _TOLERANCE * self.stated
            )
            common = np.where(beyond, np.maximum(common, self.stated), self.stated)
        common = np.clip(common, FLOOR, None)
        if each:
            own *= np.mean(self.common / common)
            self._raised[rows] = np.where(own > 2 * _TOLERANCE, own, 1)
        change, self.common = float(abs(np.log(common / self.common)).max()), common
        return change


def _ratio(seen: Any, expected: Any, growth: Any, level: Any) -> Any:
    """A Newton step upwards. Downwards that could pass zero, so the step is a plain ratio."""
    return np.where(
        seen > expected, 1 + (seen - expected) / (growth * level), np.maximum(seen / expected, 1e-3)
    )
