"""The optimum of each block alone."""

import numpy as np

from iciwin._contract import Config, MaxSinr
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.tables import harmonics
from iciwin._receiver.windows.base import Turn, Window
from iciwin._receiver.windows.exact import plain_sums
from iciwin._receiver.windows.taps import double_taps
from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._windows.dense import exact, max_sinr


class MaxSinrWindow(Window):
    """It remembers only the last window, for inspection."""

    def __init__(self, config: Config, options: MaxSinr) -> None:
        super().__init__(config.fft_size, config.band)

    def initial(self) -> Statistics:
        return {"window": np.ones(self.size, np.complex128)}

    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        taps = double_taps(channel)
        # The count of modes may depend on the other blocks, and the choice here must not.
        if self.band * taps.shape[2] < self.size and not len(channel.spectra):
            max_sinr(taps, channel.noise, harmonics(self.size, self.band), out.window)
        else:
            signal = np.zeros((self.size, self.size), np.complex128)
            forgetful = plain_sums(signal, np.zeros(self.size), self.band, 0.0)
            exact(taps, channel.noise, forgetful, out.window)
        with turn as statistics:
            statistics["window"][:] = out.window[-1]
        self._couple(channel, out)
