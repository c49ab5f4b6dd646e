"""Learns a delay profile and a Doppler spectrum: within a frame, and from frame to frame."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.aliases import Statistics
from iciwin._receiver.estimation.prior.axes import Axis, Powers
from iciwin._receiver.link import NAMES

MAX_FRAMES = 20  # where the count of frames that agreed stops
_MIN_SHARE = 0.35  # of a full step, that each frame takes
_MAX_SURPRISE = 10.0
_BLUR = 0.005
_STEP = 0.7
_DELAY_BLUR, _DOPPLER_BLUR = 0.05, 0.15  # for a step within a frame


class Learnt(NamedTuple):
    """Shares of the power on a frame's own grids, and how many frames in a row bore them out."""

    profile: NDArray[Any]
    spectrum: NDArray[Any]
    frames: float


def _blurred(powers: NDArray[Any], share: float) -> NDArray[Any]:
    """A product never lifts a zero, so each point gives a `share` to each neighbour."""
    return np.convolve(powers, (share, 1 - 2 * share, share))[1:-1]


def stepped_profile(profile: Powers, surprise: NDArray[Any]) -> Powers:
    """A delay profile, one step up a single frame's evidence."""
    return Powers(profile.axis, _blurred(profile.values * surprise**_STEP, _DELAY_BLUR))


def stepped_spectrum(spectrum: Powers, surprise: NDArray[Any]) -> Powers:
    """Likewise a Doppler spectrum, whose total stays 1."""
    values = _blurred(spectrum.values * surprise**_STEP, _DOPPLER_BLUR)
    return Powers(spectrum.axis, values / values.sum())


def _on_grid(stored: NDArray[Any], grid: NDArray[Any]) -> NDArray[Any] | None:
    points, powers, _ = stored
    if not np.array_equal(points, grid):
        place = (points - grid[0]) / (grid[1] - grid[0])
        inside = (place >= 0) & (place <= len(grid) - 1)
        below = np.minimum(place[inside].astype(np.intp), len(grid) - 2)
        above, powers = place[inside] - below, powers[inside]
        powers = np.bincount(
            np.r_[below, below + 1], np.r_[powers * (1 - above), powers * above], len(grid)
        )
    return powers / total if (total := powers.sum()) > 1e-30 else None


def recall(statistics: Statistics, delays: Axis, dopplers: Axis) -> Learnt | None:
    """What the session has learnt, or None if none of it lies on these grids."""
    if "link_delay" not in statistics:
        return None
    profile = _on_grid(statistics["link_delay"], delays.grid)
    spectrum = _on_grid(statistics["link_doppler"], dopplers.grid)
    if profile is None or spectrum is None:
        return None
    return Learnt(profile, spectrum, min(round(statistics["link_delay"][2].sum(), 3), MAX_FRAMES))


def count_only(statistics: Statistics, frames: float) -> None:
    """Store a new count of frames, and leave the powers as they are."""
    for name in NAMES:
        stored = statistics[name]
        stored[2] = stored[1] * (frames / stored[1].sum())


def pool(
    used: Powers, surprise: NDArray[Any], before: NDArray[Any] | None, frames: float
) -> NDArray[np.float64]:
    """The array to store after a frame that was received with the powers `used`.

    One frame's best fit says little, and so does a mean of such fits. So each frame moves the
    powers only part of a step up its own evidence, and they settle where all frames' is highest.
    """
    powers = _blurred(used.values * np.minimum(surprise, _MAX_SURPRISE), _BLUR)
    powers /= powers.sum()
    if before is not None:
        share = max(1 / frames, _MIN_SHARE)
        powers = share * powers + (1 - share) * before
    # Powers that have fallen for long must not underflow, nor take as long to come back.
    return np.array([used.axis.grid, np.maximum(powers, 1e-12), frames * powers])
