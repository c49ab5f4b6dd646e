"""`banded`, with and without `epsilon`."""

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Banded, read_only
from iciwin._receiver.channels.base import double_taps
from iciwin._receiver.equalizers.base import Task
from iciwin._receiver.equalizers.rounds import run_rounds, session_window
from iciwin_kernels._batch import Channel
from iciwin_kernels._equalizers.arrays import Estimates
from iciwin_kernels._equalizers.dense import equation_four


def _spectra(channel: Channel) -> NDArray[np.complex128]:
    """[B or 1, L, N]."""
    if len(channel.spectra):
        return channel.spectra
    _, size, delays = channel.double.shape
    phases = np.outer(np.arange(delays) + channel.first_delay, np.arange(size)) % size
    return np.asarray(np.exp(-2j * np.pi * np.arange(size) / size)[phases[None]], np.complex128)


def equalize_banded(task: Task, out: Estimates) -> NDArray[np.float64] | None:
    """The cyclic banded solve, or the paper's dense equation (4) where `epsilon` is set."""
    config, _, transform, channel, windowed, signal = task
    assert isinstance(config.equalizer, Banded)
    epsilon, layout = config.equalizer.epsilon, transform.layout
    if epsilon is None:
        run_rounds(task, session_window(task), 0, out)
        return None
    out.deaf[:], values = 0, signal.values
    if len(layout.nearest):  # the banded solve finds out whether the inactive carriers are quiet
        run_rounds(task, windowed, 0, out)
        values = values * np.where(out.deaf[:, None, None], layout.active, 1)
    if not signal.in_time:
        samples = read_only(np.fft.ifft(values, norm="ortho"), np.complex128)
        signal = signal._replace(values=samples, in_time=True)
    model = double_taps(channel), _spectra(channel), channel.noise, windowed.window
    gains = np.empty_like(out.variance)
    equation_four(*model, config.band, epsilon, signal, layout, out, gains)
    return gains
