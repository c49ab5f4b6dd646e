"""The windows, by the name of their method."""

from collections.abc import Callable
from typing import Any

from iciwin._receiver.windows.base import Window
from iciwin._receiver.windows.exact import ExactWindow
from iciwin._receiver.windows.fixed import FixedWindow
from iciwin._receiver.windows.max_average_sinr import max_average_sinr_window
from iciwin._receiver.windows.max_sinr import MaxSinrWindow
from iciwin._receiver.windows.oja import OjaWindow
from iciwin._receiver.windows.subspace import SubspaceWindow

# Each is called with N, K and the method's options.
WINDOWS: dict[str, Callable[[int, int, Any], Window]] = {
    "subspace": lambda size, band, options: SubspaceWindow(size, band, options.forgetting),
    "oja": OjaWindow,
    "exact": ExactWindow,
    "max_sinr": MaxSinrWindow,
    "max_average_sinr": max_average_sinr_window,
    "fixed": lambda size, band, options: FixedWindow(options._values(size), band),
}
