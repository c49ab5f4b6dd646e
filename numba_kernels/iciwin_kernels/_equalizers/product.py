"""The whole channel as an operator, H x and Hᴴ r, with no N×N matrix."""

from typing import NamedTuple

from iciwin_kernels._batch import Channel, prefetch_taps, tap
from iciwin_kernels._jit import allocating_step, inlined, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    complex_lanes,
    complex_zero,
    conj,
    fft,
    gather,
    ifft,
)


class Operator(NamedTuple):
    """One group's channel, as in `Channel`.

    Attributes:
        taps: [N, L].
        spectra: [L, N], or [0, N] for ordinary taps.
        extended: [2, N + L - 1], blocks of samples behind the prefix that the delays reach into.
        start: The sample that they begin with.
    """

    taps: LaneArray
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
    return Operator(
        complex_lanes((size, delays)),
        complex_lanes((delays if len(channel.spectra) else 0, size)),
        complex_lanes((2, size + delays - 1)),
        complex_lanes((size,)),
        complex_lanes((size,)),
        start,
    )


@step
def load_operator(channel: Channel, first: int, operator: Operator) -> None:
    """Load the blocks from `first` on."""
    size, delays = operator.taps.shape
    for t in range(size):
        prefetch_taps(channel, first, t + 8)
        for lag in range(delays):
            operator.taps[t, lag] = tap(channel, first, t * delays + lag)
    for lag in range(len(operator.spectra)):
        for k in range(size):
            operator.spectra[lag, k] = gather(channel.spectra, first, lag * size + k)


@step
def _modulate(operator: Operator, x: LaneArray) -> None:
    """Put Fᴴ x in `extended[0]`."""
    size, vector, t = len(x), operator.vector, operator.start
    scale = size**-0.5
    for k in range(size):
        vector[k] = x[k] * scale
    ifft(vector)
    for i in range(operator.extended.shape[1]):
        operator.extended[0, i] = vector[t]
        t = t + 1 if t + 1 < size else 0


@inlined
def _convolve(operator: Operator, t: int) -> Lanes:
    value, past, delays = complex_zero(), operator.extended[0, t:], operator.taps.shape[1]
    for lag in range(delays):
        value += operator.taps[t, lag] * past[delays - 1 - lag]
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
    (size, delays), back = operator.taps.shape, operator.extended[1]
    _modulate(operator, x)
    for i in range(len(back)):
        back[i] = complex_zero()
    for t in range(size):
        heard, past = _convolve(operator, t), back[t:]
        if len(samples):
            heard -= samples[t]
        for lag in range(delays):
            past[delays - 1 - lag] += conj(operator.taps[t, lag]) * heard
    t = operator.start
    for i in range(size):
        x[t] = back[i] + back[i + size] if i < delays - 1 else back[i]
        t = t + 1 if t + 1 < size else 0
    fft(x)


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
