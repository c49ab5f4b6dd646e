"""What a session has learnt of its link from frames. It stands beside the window's statistics."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_POINTS = 2048
# Each is [3, points]: a grid, the share of the power at each point, and those shares times the
# number of frames in a row that have borne them out.
NAMES = ("link_delay", "link_doppler")


class Profiles(NamedTuple):
    """Shares of the power, by delay in samples and by Doppler in carrier spacings."""

    delays: NDArray[np.float64]
    delay_powers: NDArray[np.float64]
    dopplers: NDArray[np.float64]
    doppler_powers: NDArray[np.float64]


def link_profiles(statistics: dict[str, NDArray[Any]]) -> Profiles | None:
    """The profiles in a state's statistics, or None before the first frame."""
    if "link_delay" not in statistics:
        return None
    return Profiles(*statistics["link_delay"][:2], *statistics["link_doppler"][:2])


def fits(name: str, array: NDArray[Any]) -> bool:
    """Whether an imported array could be the statistic of this name."""
    shaped = array.ndim == 2 and len(array) == 3 and 2 <= array.shape[1] <= MAX_POINTS
    return name in NAMES and shaped and array.dtype.kind != "c" and not (array[1:] < 0).any()
