"""`iterative`, and `mmse`, which is its first round."""

from contextlib import nullcontext

from iciwin._contract import Config, Iterative, Subspace
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.windows.base import new_windowed
from iciwin._receiver.windows.subspace import SubspaceWindow
from iciwin_kernels._batch import Channel, Estimates, Signal, Windowed
from iciwin_kernels._equalizers.iterative import iterative


def equalize_iterative(
    config: Config,
    modulation: str | None,
    channel: Channel,
    windowed: Windowed,
    signal: Signal,
    out: Estimates,
) -> None:
    """These use the whole channel, and a window only to speed up and rate the solution.

    A window with a null, or a band of one, can do neither. So any but the default window is
    replaced, for this purpose, by each block's own `subspace` optimum.
    """
    if not isinstance(config.window, Subspace) or config.band == 1:
        window = SubspaceWindow(config.fft_size, max(config.band, 3), 0.0)
        windowed = new_windowed(channel, window.band)
        window.learn(channel, nullcontext(window.initial()), windowed)
    rounds = config.equalizer.iterations if isinstance(config.equalizer, Iterative) else 1
    points = alphabet(modulation or "qpsk", config.bit_mapping)
    iterative(channel, windowed, signal, points, rounds, out)
