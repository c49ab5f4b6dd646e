"""`one_tap`."""

from iciwin._contract import Config
from iciwin._receiver.tables import harmonics
from iciwin._receiver.windows.base import new_windowed
from iciwin_kernels._batch import Channel, Estimates, Signal, Windowed
from iciwin_kernels._equalizers.one_tap import one_tap
from iciwin_kernels._windows.coupling import couple


def equalize_one_tap(
    config: Config,
    modulation: str | None,
    channel: Channel,
    windowed: Windowed,
    signal: Signal,
    out: Estimates,
) -> None:
    """y / diag(H). The session's window is not applied."""
    flat = new_windowed(channel, 3)
    flat.window[:] = 1
    couple(channel, harmonics(config.fft_size, 3), flat)
    one_tap(channel, flat, signal, out)
