"""Chooses a Doppler spectrum from the pilots.

Sparse pilots cannot tell a Doppler from its aliases, and a freely fitted spectrum takes them all
up. So a few plain shapes compete on their evidence, which favours the narrowest that fits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.estimation.axes import ORDERS, Axis
from iciwin._receiver.estimation.solver import Equations, Posterior

_WIDTHS = (0.0, 0.008, 0.016, 0.032, 0.055, 0.09, 0.13, 0.19, 0.25, 0.33, 0.5)
_PEAKS = 2
_SCATTERED = 0.15  # the share of the power that a line of sight leaves to the wide band
_OFF_CENTRE = 1.0  # nats that a shape must gain for each 0.1 spacings of its offset
_HOPELESS = 12.0  # nats below the best, after which wider bands are not tried


def _band(grid: NDArray[Any], centre: float, width: float) -> NDArray[Any]:
    step = grid[1] - grid[0]
    inside = np.clip((width + step - abs(grid - centre)) / step, 0.02, 1) * (
        abs(grid - centre) < width + 1.5 * step
    )
    return np.asarray(inside / inside.sum())


def _peaks(equations: Equations, axis: Axis) -> NDArray[Any]:
    """The Dopplers at which the pilots add up best, the slower first among equals."""
    tones = axis.atoms.reshape(-1, ORDERS, len(axis.grid))[equations.rows, :2].reshape(
        -1, len(axis.grid)
    )
    power = (abs(tones.conj().T @ equations.right) ** 2).sum(axis=1) * (1 - 0.2 * abs(axis.grid))
    padded = np.pad(power, 1)
    tops = np.flatnonzero(
        (power >= padded[:-2]) & (power >= padded[2:]) & (power > 0.5 * power.max())
    )
    return np.asarray(axis.grid[tops[np.argsort(-power[tops])[:_PEAKS]]])


class Contest:
    """Spectra, each with its evidence on the same equations."""

    def __init__(self, equations: Equations, axis: Axis, floor: float) -> None:
        self._equations, self._axis, self._floor = equations, axis, floor
        self._spectra: list[NDArray[Any]] = []
        self._scores: list[float] = []
        self._posteriors: list[Posterior] = []

    def enter(self, spectrum: NDArray[Any], bonus: float = 0.0) -> float:
        """Add a spectrum, and return its score."""
        modes = self._axis.modes(spectrum, self._floor / self._equations.delays.strengths[0])
        self._spectra.append(spectrum)
        self._posteriors.append(Posterior(self._equations, modes, self._floor))
        self._scores.append(self._posteriors[-1].evidence + bonus)
        return self._scores[-1]

    def _widen(self, centre: float, widths: tuple[float, ...], line: float | None = None) -> None:
        grid, best = self._axis.grid, -np.inf
        for width in widths:
            spectrum, offset = _band(grid, centre, width), centre if line is None else line
            if line is not None:
                spectrum = _SCATTERED * spectrum + (1 - _SCATTERED) * _band(grid, line, 0)
            score = self.enter(spectrum, -_OFF_CENTRE * abs(offset) / 0.1 - bool(offset))
            best = max(best, score)
            if score < best - _HOPELESS or width >= grid[-1]:
                break

    def enter_shapes(self) -> float:
        """Add bands about zero, bands about an offset, and lines of sight; return the best score."""
        first = len(self._scores)
        self._widen(0.0, _WIDTHS)
        for peak in _peaks(self._equations, self._axis):
            if abs(peak) > 1e-9:
                self._widen(peak, _WIDTHS[:5])
                self._widen(0.0, (1.1 * abs(peak), 2 * abs(peak)), line=peak)
        return max(self._scores[first:])

    def consult(self, plausibility: Callable[[Posterior], float], close, weight, most) -> None:
        """Where the pilots leave several spectra in the running, let the data judge those."""
        scores = np.array(self._scores)
        finalists = np.argsort(-scores)[:most]
        finalists = finalists[scores[finalists] > scores.max() - close]
        if len(finalists) > 1:
            verdicts = np.array([plausibility(self._posteriors[i]) for i in finalists])
            scores[finalists] += weight * (verdicts - verdicts.max())
            others = np.ones(len(scores), bool); others[finalists] = False
            scores[others] += scores[finalists].max() - max(self._scores)
            self._scores = scores.tolist()

    def outcome(self) -> NDArray[Any]:
        """The spectra, weighed by their odds."""
        odds = np.exp(np.array(self._scores) - max(self._scores))
        return np.asarray(odds @ np.array(self._spectra) / odds.sum())
