"""Model selection for the Doppler spectrum, from the pilots.

Sparse pilots cannot tell a Doppler from its aliases, and a freely fitted spectrum takes them all
up. So a few plain shapes are compared by their evidence, which favours the narrowest that fits.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.frames.posterior import Equations, Posterior
from iciwin._receiver.frames.statistics.modes import Axis, Powers
from iciwin._receiver.frames.tuning import TUNING


class Candidate(NamedTuple):
    """A spectrum, its solution, and its log posterior odds."""

    score: float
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
    padded = np.concatenate([[0], power, [0]])
    tops = np.flatnonzero(
        (power >= np.maximum(padded[:-2], padded[2:])) & (power > power.max() / 2)
    )
    return [float(axis.grid[top]) for top in tops[np.argsort(-power[tops])[:2]]]


def candidates(equations: Equations, axis: Axis, floor: float) -> list[Candidate]:
    """Bands about zero and about an offset, and lines of sight. The best comes first."""
    found: list[Candidate] = []

    def widen(centre: float, widths: tuple[float, ...], line: float | None = None) -> None:
        # An offset costs a nat, and another for each tenth of a spacing.
        offset, best = abs(line or centre), -np.inf
        for width in widths:
            spectrum = shape(axis, centre, width, line)
            posterior = Posterior(equations, spectrum, floor)
            found.append(
                Candidate(
                    posterior.evidence - TUNING.speed_cost * (width + 2 * offset) - bool(offset),
                    spectrum,
                    posterior,
                )
            )
            best = max(best, posterior.evidence)
            if posterior.evidence < best - TUNING.evidence or width >= axis.grid[-1]:
                break

    widen(0.0, TUNING.widths)
    for peak in _peaks(equations, axis):
        if abs(peak) > 1e-9:
            widen(peak, TUNING.widths[:5])
            widen(0.0, (1.1 * abs(peak), 2 * abs(peak)), line=peak)
    return sorted(found, key=lambda candidate: -candidate.score)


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
