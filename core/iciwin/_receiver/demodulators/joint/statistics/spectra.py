"""Model selection for the Doppler spectrum, from the pilots.

Sparse pilots cannot tell a Doppler from its aliases, and a freely fitted spectrum takes them all
up. So a few plain shapes are compared by their evidence, which favours the narrowest that fits.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.estimation.lmmse import Equations, Posterior
from iciwin._receiver.demodulators.joint.statistics.modes import Axis, Powers
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._lanes.types import LANES


class Candidate(NamedTuple):
    """A spectrum, its log odds after the pilots and before them, and its solution."""

    score: float
    odds: float
    spectrum: Powers
    posterior: Posterior


def _band(grid: NDArray[Any], centre: float, width: float) -> NDArray[Any]:
    """Flat, with soft edges, since the truth may lie between two points of the grid."""
    beyond = (abs(grid - centre) - width) / (grid[1] - grid[0])
    powers = np.clip(1 - beyond, 0.02, 1) * (beyond < 1.5)
    return np.asarray(powers / powers.sum())


@lru_cache(maxsize=1024)
def shape(axis: Axis, centre: float, width: float, line: float | None = None) -> Powers:
    """A band, which leaves most of the power to a `line` of sight if there is one."""
    powers, share = _band(axis.grid, centre, width), TUNING.scattered
    if line is not None:
        powers = share * powers + (1 - share) * _band(axis.grid, line, 0)
    return Powers(axis, powers)


def _peaks(equations: Equations, axis: Axis) -> list[float]:
    """The two Dopplers at which the pilots add up best, the slower first among equals."""
    sums = axis.adjoint[:, : equations.right.shape[1]] @ equations.right.T
    power = np.vecdot(sums, sums, dtype=np.complex128).real * (1 - 0.2 * abs(axis.grid))
    # Where they add up poorly even there, the power is not in one line.
    rows = np.count_nonzero(equations.right[:, :LANES].any(axis=0))
    if power.max() < 0.6 * rows * np.vdot(equations.right, equations.right).real:
        return []
    padded = np.concatenate([[0], power, [0]])
    peaks = power >= np.maximum(padded[:-2], padded[2:])
    tops = np.flatnonzero(peaks & (power > power.max() / 2))
    return [float(axis.grid[top]) for top in tops[np.argsort(-power[tops])[:2]]]


def free_evidence(evidence: float, energy: float, count: int) -> float:
    """The evidence if the noise may rise to the `energy` that is left in `count` pilots."""
    ratio = max(energy / max(count, 1), 1)
    return evidence + count * (ratio - 1 - math.log(ratio))


class Selection:
    """Spectra that are compared on the same equations.

    The noise was measured under one spectrum, which may have fitted part of it, so each of the
    others may take a higher level of its own.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations, self._energy = equations, equations.energy
        self.found: list[Candidate] = []

    def add(self, spectrum: Powers, odds: float) -> float:
        """Returns the spectrum's evidence. `odds` are the log of its prior ones."""
        posterior, (energy, count) = Posterior(self._equations, spectrum), self._energy
        evidence = free_evidence(posterior.evidence, energy - posterior.explained, count)
        self.found.append(Candidate(evidence + odds, odds, spectrum, posterior))
        return evidence

    def _widen(
        self, axis: Axis, centre: float, widths: Sequence[float], line: float | None
    ) -> None:
        offset, best = abs(line or centre), -np.inf
        for width in widths:
            odds = -TUNING.speed_cost * (width + 2 * offset) - bool(offset)
            evidence = self.add(shape(axis, centre, width, line), odds)
            best = max(best, evidence)
            if evidence < best - TUNING.out_of_running or width >= axis.grid[-1]:
                break

    def add_shapes(self, axis: Axis) -> None:
        """Bands about zero and about an offset, and lines of sight."""
        self._widen(axis, 0.0, TUNING.widths, None)
        for peak in _peaks(self._equations, axis):
            if abs(peak) > 1e-9:
                self._widen(axis, peak, TUNING.widths[:5:2], None)
                self._widen(axis, 0.0, (1.1 * abs(peak), 2 * abs(peak)), peak)

    def add_best(self, earlier: "Selection") -> None:
        """Those that are still in the running after a pass on rougher equations."""
        least = max(candidate.score for candidate in earlier.found) - TUNING.out_of_running
        for score, odds, spectrum, _ in earlier.found:
            if score >= least:
                self.add(spectrum, odds)


def averaged(found: list[Candidate], judge: Callable[[Posterior], float] | None = None) -> Powers:
    """The spectra, weighed by their odds. Where the pilots leave doubt, the data `judge` too."""
    found = sorted(found, key=lambda candidate: -candidate.score)
    scores = np.array([candidate.score - found[0].score for candidate in found])
    close = min(int((scores > -TUNING.decisive).sum()), 4)
    if close == 1:
        return found[0].spectrum
    if judge is not None:
        scores[:close] += [TUNING.data_weight * judge(c.posterior) for c in found[:close]]
        scores[:close] -= scores[:close].max()
    odds, spectra = np.exp(scores), np.array([candidate.spectrum.values for candidate in found])
    return Powers(found[0].spectrum.axis, odds @ spectra / odds.sum())
