"""`banded`, with and without `epsilon`."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Banded, Config, read_only
from iciwin._receiver.channels.base import double_taps
from iciwin._receiver.tables import harmonics
from iciwin_kernels._batch import Channel, Estimates, Signal, Windowed
from iciwin_kernels._equalizers.banded import banded
from iciwin_kernels._equalizers.dense import equation_four
from iciwin_kernels._equalizers.leakage import Probes

_ALL_PROBED = 20  # samples; a longer block gets four probes for each diagonal


@lru_cache(maxsize=32)
def _probes(size: int, band: int) -> Probes:
    edges = np.arange(size + 1)
    if size > max(_ALL_PROBED, 4 * band):
        edges = np.unique(
            np.rint(size * np.sin(np.linspace(0, np.pi / 2, 4 * max(band, 3) + 1)) ** 2)
        )
    times = ((edges[:-1] + edges[1:] - 1) // 2).astype(np.int64)
    return Probes(times, np.diff(edges) / size, harmonics(size, band)[times].conj() * size)


def _spectra(channel: Channel) -> NDArray[np.complex128]:
    """[B or 1, L, N]."""
    if len(channel.spectra):
        return channel.spectra
    _, size, delays = channel.double.shape
    phases = np.outer(np.arange(delays) + channel.first_delay, np.arange(size)) % size
    return np.asarray(np.exp(-2j * np.pi * np.arange(size) / size)[phases[None]], np.complex128)


def equalize_banded(
    config: Config,
    modulation: str | None,
    channel: Channel,
    windowed: Windowed,
    signal: Signal,
    out: Estimates,
) -> None:
    """The cyclic banded solve, or the paper's dense equation (4) where `epsilon` is set."""
    assert isinstance(config.equalizer, Banded)
    epsilon = config.equalizer.epsilon
    if epsilon is None:
        banded(channel, windowed, signal, _probes(config.fft_size, config.band), out)
        return
    if not signal.in_time:
        samples = read_only(np.fft.ifft(signal.values, norm="ortho"), np.complex128)
        signal = signal._replace(values=samples, in_time=True)
    taps, spectra = double_taps(channel), _spectra(channel)
    equation_four(taps, spectra, channel.noise, windowed.window, config.band, epsilon, signal, out)
