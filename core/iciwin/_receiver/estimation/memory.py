"""Pools the evidence of a session's frames about their delay profile and Doppler spectrum."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.estimation.solver import Surprise
from iciwin._receiver.state import Statistics

_FORGETTING = 0.94
_REFUTED = 0.25  # what is left of the evidence after a frame that contradicts it
_BLUR = 0.05  # to each neighbour on the grid, which lets power reach where there was none
_STEP = 0.7


class Pooled(NamedTuple):
    """Shares of the power on a grid, and the evidence for each, which adds up to frames."""

    powers: NDArray[Any]
    evidence: NDArray[Any]


def _blurred(powers: NDArray[Any], share: float) -> NDArray[Any]:
    out = powers * (1 - 2 * share)
    out[1:] += share * powers[:-1]
    out[:-1] += share * powers[1:]
    return out


def stepped(powers: NDArray[Any], surprise: Surprise, blur: float = _BLUR) -> NDArray[Any]:
    """The powers, one step up a single frame's evidence."""
    return _blurred(powers * (surprise.seen / surprise.expected) ** _STEP, blur)


def recall(statistics: Statistics, name: str, grid: NDArray[Any]) -> Pooled | None:
    """What was learnt, on this frame's grid, or None if nothing lies on it."""
    if name not in statistics:
        return None
    points, *rows = statistics[name]
    if not np.array_equal(points, grid):
        place = (points - grid[0]) / (grid[1] - grid[0])
        inside = (place >= 0) & (place <= len(grid) - 1)
        below = np.minimum(place[inside].astype(np.intp), len(grid) - 2)
        above, both = place[inside] - below, np.concatenate([below, below + 1])
        weights = np.concatenate([1 - above, above])
        rows = [np.bincount(both, np.tile(row[inside], 2) * weights, len(grid)) for row in rows]
    powers, evidence = rows
    if not powers.sum() > 1e-30:
        return None
    return Pooled(powers / powers.sum(), evidence / max(evidence.sum() * (1 - _FORGETTING), 1))


def pool(
    before: Pooled | None, refuted: bool, grid: NDArray[Any], used: NDArray[Any], surprise: Surprise
) -> NDArray[np.float64]:
    """The stored array after a frame that was received with the powers `used`.

    A point's power is its energy in all frames, over how well they determined it. So a frame that
    could not see a point leaves it as it was.
    """
    from iciwin._receiver.estimation.rounds import O
    powers = _blurred(used * np.minimum(surprise.seen / surprise.expected, 10), O["pblur"])
    powers, frames = powers / powers.sum(), 1.0
    if before is not None:
        frames += before.evidence.sum() * (_REFUTED if refuted else _FORGETTING)
        share = max(1 / frames, O["eta"])
        powers = share * powers + (1 - share) * before.powers
    return np.array([grid, powers, frames * powers])
