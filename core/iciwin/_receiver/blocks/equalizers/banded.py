"""`banded`, with and without `epsilon`."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Banded
from iciwin._receiver.blocks.equalizers.base import Task
from iciwin._receiver.blocks.equalizers.rounds import run_rounds, session_window
from iciwin._receiver.windows.taps import double_taps
from iciwin_kernels._batch import NOISE_FLOOR, TINY
from iciwin_kernels._equalizers.arrays import Estimates
from iciwin_kernels._equalizers.beliefs import MIN_GAIN, MIN_VARIANCE

Array = NDArray[Any]

_RIDGE = 1e-15  # of A's scale: a window with a zero sample makes C Cᴴ singular
_ENTRIES = 2**15  # of the matrices in work at one time


@lru_cache(maxsize=2)
def _tables(size: int, band: int) -> tuple[Array, Array, Array]:
    """Each [N, N]: exp(2πi t k / N) / N, the offsets n - k, and the band's mask."""
    places = np.arange(size)
    offsets = (places[:, None] - places) % size
    waves = np.exp(2j * np.pi * places / size)[np.outer(places, places) % size] / size
    return waves, offsets, (np.minimum(offsets, size - offsets) <= band // 2).astype(np.float64)


def _power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)


def _windowed(task: Task, taps: Array, blocks: slice, deaf: Array) -> tuple[Array, Array]:
    """C H, with zeros in its inactive columns, and C y."""
    channel, active = task.channel, task.transform.layout.active
    waves = _tables(len(active), task.config.band)[0]
    delays = np.arange(taps.shape[2]) + channel.first_delay
    spectra = channel.spectra[blocks] if len(channel.spectra) else waves[-delays % len(active)]
    scale = active if len(channel.spectra) else active * len(active)
    in_time = taps[blocks] @ (spectra * scale) * waves
    samples = task.signal.values[blocks, 0]
    if deaf.any():
        in_time[deaf] = np.fft.ifft(np.fft.fft(in_time[deaf], axis=1) * active[:, None], axis=1)
        samples = samples * np.where(deaf[:, None], active, 1)
    if not task.signal.in_time:
        samples = np.fft.ifft(samples, norm="ortho")
    window = task.windowed.window[blocks]
    whole = np.fft.fft(in_time * window[..., None], axis=1)
    return whole, np.fft.fft(samples * window, norm="ortho")


def _equation_four(task: Task, taps: Array, blocks: slice, epsilon: float, out: Estimates) -> Array:
    """The paper's, with the whole of C Cᴴ. Returns its gains.

    Its ρ = σ²/ε is not the real noise, so the variance is worked out from the whole channel.
    """
    layout, window = task.transform.layout, task.windowed.window[blocks]
    size, prior, mean = len(layout.active), layout.active.copy(), np.zeros_like(window)
    _, offsets, band = _tables(size, task.config.band)
    whole, y = _windowed(task, taps, blocks, out.deaf[blocks] > 0)
    if task.signal.pilots.size:
        prior[layout.pilot_bins], mean[:, layout.pilot_bins] = 0, task.signal.pilots[blocks]
        y -= (whole @ mean[..., None])[..., 0]
    flat = whole.reshape(len(whole), -1)
    floor = np.maximum(NOISE_FLOOR * np.vecdot(flat, flat).real / size, TINY)
    noise, cut = np.maximum(task.channel.noise[blocks], floor)[:, None], whole * band

    a = (cut * prior) @ cut.conj().swapaxes(1, 2)
    a += (np.fft.fft(_power(window)) * (noise / epsilon / size)).take(offsets, 1)
    diagonal = a.reshape(len(a), -1)[:, :: size + 1]
    diagonal += _RIDGE * diagonal.real.copy().mean(axis=1, keepdims=True)
    filters = np.conjugate(np.linalg.solve(a, cut).swapaxes(1, 2), order="C")
    gain = (filters * cut.swapaxes(1, 2)).sum(axis=2).real

    passed = filters @ whole
    passed.reshape(len(a), -1)[:, :: size + 1] -= gain
    heard = _power(np.fft.fft(filters)) @ _power(window)[..., None]
    error = _power(passed) @ prior + heard[..., 0] * noise / size
    found, safe = gain > MIN_GAIN, np.maximum(gain, MIN_GAIN)
    out.symbols[blocks] = np.where(found, mean + (filters @ y[..., None])[..., 0] / safe, 0)
    error = np.where(found, np.maximum(error / safe**2, MIN_VARIANCE), 1 / MIN_GAIN)
    out.variance[blocks] = error * layout.active
    return np.asarray(gain / (1 + gain * (1 - prior)))


def equalize_banded(task: Task, out: Estimates) -> NDArray[np.float64] | None:
    """The cyclic banded solve, or the paper's dense equation (4) where `epsilon` is set."""
    assert isinstance(task.config.equalizer, Banded)
    epsilon = task.config.equalizer.epsilon
    # For the paper's equation too, the banded solve tells whether the inactive carriers are quiet.
    if epsilon is None or len(task.transform.layout.nearest):
        run_rounds(task, session_window(task), 0, out)
    else:
        out.deaf[:] = 0
    if epsilon is None:
        return None
    taps, step = double_taps(task.channel), max(_ENTRIES // task.transform.size**2, 1)
    pieces = (slice(start, start + step) for start in range(0, len(taps), step))
    return np.concatenate([_equation_four(task, taps, piece, epsilon, out) for piece in pieces])
