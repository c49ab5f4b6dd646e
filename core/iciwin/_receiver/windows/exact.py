"""The top eigenvector of the running statistics, at O(N³) a block."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Exact
from iciwin._receiver.channels.base import double_taps
from iciwin._receiver.state import Statistics
from iciwin._receiver.tables import harmonics
from iciwin._receiver.windows.base import Turn, Window
from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._windows.dense import Running, exact


@lru_cache(maxsize=4)
def band_kernel(size: int, band: int) -> NDArray[np.float64]:
    """D, [N, N]: the projection onto the band's harmonics."""
    time = np.arange(size)
    return np.asarray(harmonics(size, band).sum(axis=1).real[abs(time[:, None] - time)])


def dense_statistics(size: int) -> Statistics:
    """R̄ = Λ̄ = 0, and a flat window."""
    return {
        "signal": np.zeros((size, size), np.complex128),
        "total": np.zeros(size),
        "window": np.ones(size, np.complex128),
    }


def running(statistics: Statistics, band: int, forgetting: float) -> Running:
    """`dense_statistics` as the kernels take them."""
    total = statistics["total"]
    return Running(statistics["signal"], total, band_kernel(len(total), band), forgetting)


class ExactWindow(Window):
    """The paper's ground truth."""

    def __init__(self, size: int, band: int, options: Exact) -> None:
        super().__init__(size, band)
        self._forgetting = options.forgetting

    def initial(self) -> Statistics:
        return dense_statistics(self.size)

    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        taps = double_taps(channel)
        with turn as statistics:
            exact(taps, channel.noise, running(statistics, self.band, self._forgetting), out.window)
            statistics["window"][:] = out.window[-1]
        self._couple(channel, out)
