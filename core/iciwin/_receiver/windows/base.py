"""What every window provides.

A window's statistics count all N carriers, active or not, which keeps their cost linear in L.
Several antennas count as further taps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, Request
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.tables import harmonics
from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._windows.coupling import couple

# Entering it waits for all earlier blocks, and gives the statistics to update in place.
Turn = AbstractContextManager[Statistics]


class Window(ABC):
    """A method for one N and K. Its memory is kept outside it, as Statistics."""

    sums_power = False  # whether any bad tap shows in `Windowed.power`, with no other harm

    def __init__(self, size: int, band: int) -> None:
        self.size = size
        self.band = band

    def initial(self) -> Statistics:
        """The memory before any block."""
        return {}

    def migrate(self, statistics: Statistics, blocks: int) -> None:  # noqa: B027
        """Bring a version 1 memory of so many blocks up to date, in place."""

    def listen(self, config: Config, request: Request, statistics: Statistics) -> "Windows":
        """Take in what a request says apart from its channel, before any block is learnt."""
        return lambda blocks: self

    @abstractmethod
    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        """Take in consecutive blocks, and fill `out` with each one's window."""

    def current(self, statistics: Statistics) -> NDArray[np.complex128]:
        """The latest window, [N]."""
        return statistics["window"].copy()

    def _couple(self, channel: Channel, out: Windowed) -> None:
        couple(channel, harmonics(self.size, self.band), out)


# What `learn` is called on, for a run of a request's blocks.
Windows = Callable[[slice], Window]


def remembered(blocks: int, forgetting: float) -> float:
    """Σ λᵏ over so many blocks: how many of them the statistics still hold."""
    return float(blocks) if forgetting == 1 else (1 - forgetting**blocks) / (1 - forgetting)


def new_windowed(
    channel: Channel,
    band: int,
    window: NDArray[np.complex128] | None = None,
    sinr_db: NDArray[np.float64] | None = None,
) -> Windowed:
    """Room for the windows of `channel`, around the caller's own arrays where it has any."""
    blocks, (_, size, delays) = len(channel.noise), channel.double.shape
    return Windowed(
        np.empty((blocks, size), np.complex128) if window is None else window,
        np.empty((blocks, band, delays), np.complex128),
        np.empty(blocks),
        np.empty(blocks),
        np.empty(blocks) if sinr_db is None else sinr_db,
    )
