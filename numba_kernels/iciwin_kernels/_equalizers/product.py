"""The whole channel as an operator, H x and Hᴴ r, with no N×N matrix."""

from typing import NamedTuple

from iciwin_kernels._batch import Channel, tap
from iciwin_kernels._jit import allocating_step, step
from iciwin_kernels._lanes import LaneArray, complex_lanes, complex_zero, conj, fft, gather, ifft


class Operator(NamedTuple):
    """One group's channel, as in `Channel`.

    Attributes:
        taps: [N, L].
        spectra: [L, N], or [0, N] for ordinary taps.
        extended: [N + L - 1], a block of samples behind the prefix that its delays reach into.
        start: The sample that `extended` begins with.
    """

    taps: LaneArray
    spectra: LaneArray
    extended: LaneArray
    vector: LaneArray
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
        complex_lanes((size + delays - 1,)),
        complex_lanes((size,)),
        start,
    )


@step
def load_operator(channel: Channel, first: int, operator: Operator) -> None:
    """Load the blocks from `first` on."""
    size, delays = operator.taps.shape
    for t in range(size):
        for lag in range(delays):
            operator.taps[t, lag] = tap(channel, first, t * delays + lag)
    for lag in range(len(operator.spectra)):
        for k in range(size):
            operator.spectra[lag, k] = gather(channel.spectra, first, lag * size + k)


@step
def _convolve(operator: Operator, out: LaneArray) -> None:
    (size, delays), extended, t = operator.taps.shape, operator.extended, operator.start
    for i in range(len(extended)):
        extended[i] = operator.vector[t]
        t = t + 1 if t + 1 < size else 0
    for t in range(size):
        value, past = complex_zero(), extended[t:]
        for lag in range(delays):
            value += operator.taps[t, lag] * past[delays - 1 - lag]
        out[t] = value


@step
def _correlate(operator: Operator, samples: LaneArray, out: LaneArray) -> None:
    (size, delays), extended = operator.taps.shape, operator.extended
    for i in range(len(extended)):
        extended[i] = complex_zero()
    for t in range(size):
        sample, past = samples[t], extended[t:]
        for lag in range(delays):
            past[delays - 1 - lag] += conj(operator.taps[t, lag]) * sample
    t = operator.start
    for i in range(len(extended)):
        out[t] += extended[i]
        t = t + 1 if t + 1 < size else 0


@allocating_step
def transmit(operator: Operator, x: LaneArray, out: LaneArray) -> None:
    """out = Fᴴ H x: the samples that the symbols `x` arrive as."""
    size, vector = len(x), operator.vector
    scale = size**-0.5
    if not len(operator.spectra):
        for k in range(size):
            vector[k] = x[k] * scale
        ifft(vector)
        _convolve(operator, out)
        return
    for t in range(size):
        out[t] = complex_zero()
    for lag in range(len(operator.spectra)):
        for k in range(size):
            vector[k] = x[k] * operator.spectra[lag, k] * scale
        ifft(vector)
        for t in range(size):
            out[t] += operator.taps[t, lag] * vector[t]


@allocating_step
def match(operator: Operator, samples: LaneArray, out: LaneArray) -> None:
    """out = √N Hᴴ F samples: the matched filter, whose scale is left to the caller."""
    size, vector = len(out), operator.vector
    for k in range(size):
        out[k] = complex_zero()
    if not len(operator.spectra):
        _correlate(operator, samples, out)
        fft(out)
    for lag in range(len(operator.spectra)):
        for t in range(size):
            vector[t] = conj(operator.taps[t, lag]) * samples[t]
        fft(vector)
        for k in range(size):
            out[k] += conj(operator.spectra[lag, k]) * vector[k]
