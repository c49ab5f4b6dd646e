"""The top eigenvector of the running statistics, at O(N³) a block."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, Exact, Oja
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.tables import harmonics
from iciwin._receiver.windows.base import Turn, Window, remembered
from iciwin._receiver.windows.taps import double_taps
from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._windows.dense import Running, exact


@lru_cache(maxsize=4)
def band_kernel(size: int, band: int) -> NDArray[np.float64]:
    """D, [N, N]: the projection onto the band's harmonics."""
    time = np.arange(size)
    return np.asarray(harmonics(size, band).sum(axis=1).real[abs(time[:, None] - time)])


def plain_sums(
    signal: NDArray[np.complex128], total: NDArray[np.float64], band: int, forgetting: float
) -> Running:
    """R̄ and Λ̄ as the kernels take them, never rescaled."""
    return Running(signal, total, band_kernel(len(total), band), forgetting, np.empty(0))


class RunningWindow(Window):
    """It keeps the whole of R̄ and Λ̄. With the `paper` preset, they are the paper's plain sums."""

    def __init__(self, config: Config, options: Exact | Oja) -> None:
        super().__init__(config.fft_size, config.band)
        self._forgetting = options.forgetting
        self._plain = config.preset == "paper"

    def initial(self) -> Statistics:
        return {
            "signal": np.zeros((self.size, self.size), np.complex128),
            "total": np.zeros(self.size),
            "window": np.ones(self.size, np.complex128),
            "level": np.zeros(3),
        }

    def migrate(self, statistics: Statistics, blocks: int) -> None:
        statistics["level"] = np.array([remembered(blocks, self._forgetting), 0, 0])

    def _running(self, statistics: Statistics) -> Running:
        sums = plain_sums(statistics["signal"], statistics["total"], self.band, self._forgetting)
        return sums if self._plain else sums._replace(level=statistics["level"])


class ExactWindow(RunningWindow):
    """The paper's ground truth."""

    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        taps = double_taps(channel)
        with turn as statistics:
            exact(taps, channel.noise, self._running(statistics), out.window)
            statistics["window"][:] = out.window[-1]
        self._couple(channel, out)
