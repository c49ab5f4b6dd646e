"""The windows, by the name of their method."""

from collections.abc import Callable
from typing import Any

from iciwin._contract import Config
from iciwin._receiver.windows.base import Window
from iciwin._receiver.windows.blind import BlindWindow
from iciwin._receiver.windows.exact import ExactWindow
from iciwin._receiver.windows.fixed import FixedWindow
from iciwin._receiver.windows.max_average_sinr import max_average_sinr_window
from iciwin._receiver.windows.max_sinr import MaxSinrWindow
from iciwin._receiver.windows.oja import OjaWindow
from iciwin._receiver.windows.subspace import SubspaceWindow

# Each is called with the Config and the method's options.
WINDOWS: dict[str, Callable[[Config, Any], Window]] = {
    "subspace": lambda config, own: SubspaceWindow(config.fft_size, config.band, own.forgetting),
    "oja": OjaWindow,
    "exact": ExactWindow,
    "max_sinr": MaxSinrWindow,
    "max_average_sinr": max_average_sinr_window,
    "blind": BlindWindow,
    "fixed": lambda config, own: FixedWindow(own._values(config.fft_size), config.band),
}
