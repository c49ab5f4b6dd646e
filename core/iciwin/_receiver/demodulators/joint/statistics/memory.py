"""What a session learns of its link from frame to frame: a delay profile and a Doppler spectrum."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.aliases import Statistics
from iciwin._receiver.demodulators.joint.estimation.link import Link
from iciwin._receiver.demodulators.joint.statistics.modes import Axis, Powers
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin._receiver.link import NAMES

# The stored count of frames stops at the first, and then cycles from the second to it.
_MAX_FRAMES, _SETTLED = 20, 13


class Learnt(NamedTuple):
    """Shares of the power on a link's own grids, and how many frames in a row bore them out."""

    profile: Powers
    spectrum: Powers
    frames: float


@lru_cache(maxsize=32)
def _on_grid(stored: bytes, axis: Axis) -> Powers | None:
    """`stored` holds a statistic's first two rows, which stay the same while a link rests."""
    rows: NDArray[Any] = np.frombuffer(stored).reshape(2, -1)
    points, powers, grid = rows[0], rows[1], axis.grid
    if not np.array_equal(points, grid):
        place = (points - grid[0]) / (grid[1] - grid[0])
        inside = (place >= 0) & (place <= len(grid) - 1)
        below = np.minimum(place[inside].astype(np.intp), len(grid) - 2)
        above, powers = place[inside] - below, powers[inside]
        shares = np.r_[powers * (1 - above), powers * above]
        powers = np.bincount(np.r_[below, below + 1], shares, len(grid))
    return Powers(axis, powers / total) if (total := powers.sum()) > 1e-30 else None


def recall(statistics: Statistics, link: Link) -> Learnt | None:
    """What has been learnt, or None if none of it lies on the link's grids."""
    if "link_delay" not in statistics:
        return None
    delays, dopplers = (np.asarray(statistics[name], float) for name in NAMES)
    profile = _on_grid(delays[:2].tobytes(), link.delays.axis)
    spectrum = _on_grid(dopplers[:2].tobytes(), link.axis)
    if profile is None or spectrum is None:
        return None
    return Learnt(profile, spectrum, _frames(statistics))


def _frames(statistics: Statistics) -> float:
    return min(round(1e3 * sum(statistics["link_delay"][2].tolist())) / 1e3, _MAX_FRAMES)


def stored(powers: Powers, frames: float, values: NDArray[Any] | None = None) -> NDArray[Any]:
    """In the form of `iciwin._receiver.link`, with other `values` if they are given."""
    shares = powers.values / powers.total if values is None else values
    # Powers that have fallen for long must not underflow, nor take as long to come back.
    return np.array([powers.axis.grid, np.maximum(shares, 1e-12), frames * shares])


def _pooled(used: Powers, ratio: NDArray[Any], before: Powers | None, frames: float) -> Any:
    """One frame's best fit says little, and so does a mean of such fits. So each frame moves the
    powers only part of a step up its own evidence, and they settle where all frames' is highest.
    """
    powers = used.stepped(np.minimum(ratio, 10), TUNING.blur / 10)
    powers /= powers.sum()
    if before is not None:
        share = max(1 / frames, TUNING.learning_rate)
        powers = share * powers + (1 - share) * before.values
    return stored(used, frames, powers)


def update_statistics(statistics: Statistics, link: Link, lost: bool) -> bool:
    """Add a frame to what is known of its link. A settled link rests, and then this says False."""
    # A link that does not adapt has recalled them.
    if not (link.adapts or lost) and _SETTLED <= (frames := _frames(statistics)) < _MAX_FRAMES:
        for name in NAMES:
            statistics[name][2] = statistics[name][1] * ((frames + 1) / statistics[name][1].sum())
        return False
    profile, spectrum, frames = recall(statistics, link) or (None, None, 0.0)
    by_doppler = link.posterior.by_doppler()
    if link.refuted or lost:
        frames *= (TUNING.trusted - 1) / _MAX_FRAMES
    frames = min(frames + 1, _SETTLED)
    statistics["link_delay"] = _pooled(link.profile, link.posterior.by_delay(), profile, frames)
    statistics["link_doppler"] = _pooled(link.spectrum, by_doppler, spectrum, frames)
    return True
