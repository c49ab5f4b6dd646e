"""The paper's Algorithm 1, at O(N²L) a block."""

import numpy as np

from iciwin._contract import Config, Oja
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.windows.base import Turn
from iciwin._receiver.windows.exact import RunningWindow
from iciwin._receiver.windows.taps import double_taps
from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._windows.dense import oja


class OjaWindow(RunningWindow):
    """One step of Oja's rule for each block m, of size γ₀/m."""

    def __init__(self, config: Config, options: Oja) -> None:
        super().__init__(config, options)
        self._step = options.step or float(self.size) ** 4

    def initial(self) -> Statistics:
        vector = np.full(self.size, self.size**-0.5, np.complex128)
        return super().initial() | {"vector": vector, "blocks": np.zeros(1)}

    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        taps = double_taps(channel)
        with turn as statistics:
            steps = self._step / (abs(statistics["blocks"]) + np.arange(1, len(taps) + 1))
            memory = self._running(statistics)
            oja(taps, channel.noise, memory, steps, statistics["vector"], out.window)
            statistics["blocks"] += len(taps)
            statistics["window"][:] = out.window[-1]
        self._couple(channel, out)
