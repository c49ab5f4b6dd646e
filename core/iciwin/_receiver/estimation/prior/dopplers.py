"""Chooses a Doppler spectrum from the pilots.

Sparse pilots cannot tell a Doppler from its aliases, and a freely fitted spectrum takes them all
up. So a few plain shapes compete on their evidence, which favours the narrowest that fits.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.estimation.prior.axes import ORDERS, Axis, Powers
from iciwin._receiver.estimation.prior.solver import Equations, Posterior

_WIDTHS = (0.0, 0.008, 0.016, 0.032, 0.055, 0.09, 0.13, 0.19, 0.25, 0.33, 0.5)
_PEAKS = 2
_SCATTERED = 0.15  # the share of the power that a line of sight leaves to the wide band
_OFF_CENTRE = 1.0  # nats that a shape must gain for each 0.1 spacings of its offset
_FINALISTS = 4
_CLOSE = 5.0  # nats below the best, within which the data have a say
_DATA_WEIGHT = 0.2  # their errors are not independent, so their evidence is overstated
_HOPELESS = 12.0  # nats below the best, after which wider bands are not tried


def _band(grid: NDArray[Any], centre: float, width: float) -> NDArray[Any]:
    """Flat, with soft edges, since the truth may lie between two points of the grid."""
    beyond = (abs(grid - centre) - width) / (grid[1] - grid[0])
    powers = np.clip(1 - beyond, 0.02, 1) * (beyond < 1.5)
    return np.asarray(powers / powers.sum())


@lru_cache(maxsize=256)
def _shape(axis: Axis, centre: float, width: float, line: float | None) -> Powers:
    powers = _band(axis.grid, centre, width)
    if line is not None:
        powers = _SCATTERED * powers + (1 - _SCATTERED) * _band(axis.grid, line, 0)
    return Powers(axis, powers)


def _peaks(equations: Equations, axis: Axis) -> list[float]:
    """The Dopplers at which the pilots add up best, the slower first among equals."""
    points = len(axis.grid)
    tones = axis.conjugates.reshape(-1, ORDERS, points)[equations.rows, :2].reshape(-1, points)
    power = (abs(tones.T @ equations.right) ** 2).sum(axis=1) * (1 - 0.2 * abs(axis.grid))
    around = np.maximum(np.r_[0, power[:-1]], np.r_[power[1:], 0])
    tops = np.flatnonzero((power >= around) & (power > 0.5 * power.max()))
    return [float(axis.grid[top]) for top in tops[np.argsort(-power[tops])[:_PEAKS]]]


class Contest:
    """Spectra, each with its evidence on the same equations."""

    def __init__(self, equations: Equations, axis: Axis, floor: float) -> None:
        self._equations, self._axis, self._floor = equations, axis, floor
        self._spectra: list[NDArray[Any]] = []
        self._scores: list[float] = []
        self._posteriors: dict[int, Posterior] = {}  # of those that may yet be finalists

    def enter(self, spectrum: Powers, bonus: float = 0.0) -> float:
        """Add a spectrum, and return its evidence."""
        posterior = Posterior(self._equations, spectrum, self._floor)
        self._posteriors[len(self._scores)] = posterior
        self._spectra.append(spectrum.values)
        self._scores.append(posterior.evidence + bonus)
        if len(self._posteriors) > _FINALISTS:
            del self._posteriors[min(self._posteriors, key=self._scores.__getitem__)]
        return posterior.evidence

    def _widen(self, centre: float, widths: tuple[float, ...], line: float | None = None) -> None:
        offset, best = abs(line or centre), -np.inf
        for width in widths:
            spectrum = _shape(self._axis, centre, width, line)
            evidence = self.enter(spectrum, -_OFF_CENTRE * offset / 0.1 - bool(offset))
            best = max(best, evidence)
            if evidence < best - _HOPELESS or width >= self._axis.grid[-1]:
                break

    def enter_shapes(self) -> float:
        """Add bands about zero and about an offset, and lines of sight; return the best score."""
        first = len(self._scores)
        self._widen(0.0, _WIDTHS)
        for peak in _peaks(self._equations, self._axis):
            if abs(peak) > 1e-9:
                self._widen(peak, _WIDTHS[:5])
                self._widen(0.0, (1.1 * abs(peak), 2 * abs(peak)), line=peak)
        return max(self._scores[first:])

    def outcome(self, plausibility: Callable[[Posterior], float] | None = None) -> Powers:
        """The spectra, weighed by their odds. Where the pilots leave doubt, the data judge too."""
        scores = np.array(self._scores) - max(self._scores)
        finalists = [entry for entry in self._posteriors if scores[entry] > -_CLOSE]
        if plausibility is not None and len(finalists) > 1:
            verdicts = np.array([plausibility(self._posteriors[entry]) for entry in finalists])
            judged = scores[finalists] + _DATA_WEIGHT * verdicts
            scores[finalists] = judged - judged.max()
        odds = np.exp(scores)
        return Powers(self._axis, odds @ np.array(self._spectra) / odds.sum())
