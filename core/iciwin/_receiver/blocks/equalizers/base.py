"""What every equalizer is given, and what it provides."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.blocks.channels.transform import Transform
from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._equalizers.arrays import Estimates, Signal


class Task(NamedTuple):
    """Some blocks. `channel` and `signal` are on `transform`, and `windowed` on the link's N."""

    config: Config
    modulation: str | None
    transform: Transform
    channel: Channel
    windowed: Windowed
    signal: Signal


# Fills the estimates, and returns `gain` if that does not follow from the variance.
# Equalizers keep nothing from one block to the next.
Equalizer = Callable[[Task, Estimates], NDArray[np.float64] | None]


def new_estimates(blocks: int, size: int) -> Estimates:
    """Room for so many blocks."""
    symbols = np.empty((blocks, size), np.complex128)
    return Estimates(symbols, np.empty((blocks, size)), np.zeros(blocks), np.empty(blocks))
