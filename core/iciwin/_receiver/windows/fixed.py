"""A window that never changes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.aliases import Statistics
from iciwin._receiver.windows.base import Turn, Window
from iciwin_kernels._batch import Channel, Windowed


class FixedWindow(Window):
    """`samples`, scaled to ‖w‖² = N and turned so that Σw is real and not negative."""

    def __init__(self, samples: NDArray[Any], band: int) -> None:
        super().__init__(len(samples), band)
        total = complex(samples.sum())
        turn = abs(total) / total if total else 1 + 0j
        self._samples = samples.astype(np.complex128) * turn / np.mean(np.abs(samples) ** 2) ** 0.5

    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        out.window[:] = self._samples
        self._couple(channel, out)

    def current(self, statistics: Statistics) -> NDArray[np.complex128]:
        return np.array(self._samples)
