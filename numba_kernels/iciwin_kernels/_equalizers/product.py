"""The whole channel as an operator, H x and Hᴴ r, with no N×N matrix."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._batch import Channel, prefetch_taps, tap
from iciwin_kernels._jit import allocating_step, inlined, step
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    complex_lanes,
    complex_zero,
    conj,
    fft,
    gather,
    ifft,
    interleave,
    pack,
    prefetch_packed,
    separate,
    transform_interleaved,
    unpack,
)

# More taps than this, which fill a MiB as lanes, come from slow memory at every step. They are kept
# in single precision, whose rounding lies over 40 dB under the noise floor.
_CACHED_TAPS = 2**13


class Operator(NamedTuple):
    """One group's channel, as in `Channel`.

    Attributes:
        taps: [N, L], or [0, L] if they are `packed`.
        packed: [N L] packed lanes, or none.
        spectra: [L, N], or [0, N] for ordinary taps.
        extended: [2, N + L - 1], blocks of samples behind the prefix that the delays reach into.
        start: The sample that they begin with.
    """

    taps: LaneArray
    packed: NDArray[np.float32]
    spectra: LaneArray
    extended: LaneArray
    vector: LaneArray
    heard: LaneArray
    start: int


@allocating_step
def new_operator(channel: Channel, needed: bool) -> Operator:
    """Allocate for `channel`, or next to nothing if the operator will not be used."""
    _, size, delays = channel.double.shape
    start = (1 - delays - channel.first_delay) % size
    size = size if needed else 0
    packs = size * delays > _CACHED_TAPS and not len(channel.spectra)
    return Operator(
        complex_lanes((0 if packs else size, delays)),
        np.empty((size * delays if packs else 0, 2, WIDTH), np.float32),
        complex_lanes((delays if len(channel.spectra) else 0, size)),
        complex_lanes((2, size + delays - 1)),
        complex_lanes((size,)),
        complex_lanes((size,)),
        start,
    )


@step
def load_operator(channel: Channel, first: int, operator: Operator) -> None:
    """Load the blocks from `first` on."""
    size, delays = len(operator.vector), operator.taps.shape[1]
    for t in range(size):
        prefetch_taps(channel, first, t + 8)
        for lag in range(delays):
            value = tap(channel, first, t * delays + lag)
            if len(operator.packed):
                pack(operator.packed, t * delays + lag, value)
            else:
                operator.taps[t, lag] = value
    for lag in range(len(operator.spectra)):
        for k in range(size):
            operator.spectra[lag, k] = gather(channel.spectra, first, lag * size + k)


@step
def _modulate(operator: Operator, x: LaneArray) -> None:
    """Put Fᴴ x in `extended[0]`."""
    size, vector, t = len(x), operator.vector, operator.start
    scale = size**-0.5
    for k in range(size):
        vector[k] = interleave(x[k] * scale)
    transform_interleaved(vector, 1.0)
    for i in range(operator.extended.shape[1]):
        operator.extended[0, i] = separate(vector[t])
        t = t + 1 if t + 1 < size else 0


@inlined
def _tap(operator: Operator, t: int, lag: int) -> Lanes:
    if len(operator.packed):
        return unpack(operator.packed, t * operator.taps.shape[1] + lag)
    return operator.taps[t, lag]


@inlined
def _convolve(operator: Operator, t: int) -> Lanes:
    value, past, delays = complex_zero(), operator.extended[0, t:], operator.taps.shape[1]
    for lag in range(delays):
        value += _tap(operator, t, lag) * past[delays - 1 - lag]
    return value


@step
def transmit(operator: Operator, x: LaneArray, out: LaneArray) -> None:
    """out = Fᴴ H x: the samples that the symbols `x` arrive as."""
    size, vector = len(x), operator.vector
    if not len(operator.spectra):
        _modulate(operator, x)
        for t in range(size):
            out[t] = _convolve(operator, t)
        return
    scale = size**-0.5
    for t in range(size):
        out[t] = complex_zero()
    for lag in range(len(operator.spectra)):
        for k in range(size):
            vector[k] = x[k] * operator.spectra[lag, k] * scale
        ifft(vector)
        for t in range(size):
            out[t] += operator.taps[t, lag] * vector[t]


@step
def _round_trip_taps(operator: Operator, x: LaneArray, samples: LaneArray) -> None:
    """There and back in one pass over the taps, which at large N come from slow memory."""
    size, delays, back = len(x), operator.taps.shape[1], operator.extended[1]
    _modulate(operator, x)
    for i in range(delays - 1):
        back[i] = complex_zero()
    for t in range(size):
        heard, past = _convolve(operator, t), back[t:]
        if len(samples):
            heard -= samples[t]
        past[delays - 1] = complex_zero()
        for lag in range(delays):
            if len(operator.packed):  # this row was just read, so the memory is free for another
                prefetch_packed(operator.packed, (t + 2) * delays + lag)
            past[delays - 1 - lag] += conj(_tap(operator, t, lag)) * heard
    t = operator.start
    for i in range(size):
        x[t] = interleave(back[i] + back[i + size] if i < delays - 1 else back[i])
        t = t + 1 if t + 1 < size else 0
    transform_interleaved(x, -1.0)
    for k in range(size):
        x[k] = separate(x[k])


@step
def round_trip(operator: Operator, x: LaneArray, samples: LaneArray) -> None:
    """x ← √N Hᴴ (H x - F samples), with the scale left to the caller; `samples` may be empty."""
    if not len(operator.spectra):
        _round_trip_taps(operator, x, samples)
        return
    vector, heard = operator.vector, operator.heard
    transmit(operator, x, heard)
    for t in range(len(samples)):
        heard[t] -= samples[t]
    for k in range(len(x)):
        x[k] = complex_zero()
    for lag in range(len(operator.spectra)):
        for t in range(len(x)):
            vector[t] = conj(operator.taps[t, lag]) * heard[t]
        fft(vector)
        for k in range(len(x)):
            x[k] += conj(operator.spectra[lag, k]) * vector[k]
