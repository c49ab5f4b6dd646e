"""The whole channel as an operator, H x and Hᴴ r, with no N×N matrix."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._batch import Channel, prefetch_taps, tap
from iciwin_kernels._equalizers.arrays import Layout, Seam
from iciwin_kernels._equalizers.observing import (
    Observer,
    load_jumps,
    new_observer,
    observe,
    return_seam,
)
from iciwin_kernels._jit import allocating_step, inlined, step
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    any_lane,
    complex_lanes,
    complex_zero,
    conj,
    fft,
    gather,
    ifft,
    pack,
    prefetch_packed,
    unpack,
)

# More taps than this, which fill a MiB as lanes, come from slow memory at every step. They are kept
# in single precision, whose rounding lies over 40 dB under the noise floor.
_CACHED_TAPS = 2**13


class Operator(NamedTuple):
    """One group's channel, as in `Channel`.

    Attributes:
        taps: [N, A L], or [0, A L] if they are `packed`.
        packed: [N A L] packed lanes, or none.
        spectra: [A L, N], or [0, N] for ordinary taps.
        extended: [2, N + L - 1], blocks of samples behind the prefix that the delays reach into.
        heard: [A, N].
        start: The sample that they begin with.
    """

    taps: LaneArray
    packed: NDArray[np.float32]
    spectra: LaneArray
    extended: LaneArray
    vector: LaneArray
    heard: LaneArray
    start: int
    observer: Observer


@allocating_step
def new_operator(
    channel: Channel, antennas: int, layout: Layout, seam: Seam, needed: bool
) -> Operator:
    """Allocate for `channel`, or next to nothing if the operator will not be used."""
    _, size, columns = channel.double.shape
    delays = columns // antennas
    start = (1 - delays - channel.first_delay) % size
    size = size if needed else 0
    packs = size * columns > _CACHED_TAPS and not len(channel.spectra)
    return Operator(
        complex_lanes((0 if packs else size, columns)),
        np.empty((size * columns if packs else 0, 2, WIDTH), np.float32),
        complex_lanes((columns if len(channel.spectra) else 0, size)),
        complex_lanes((2, size + delays - 1)),
        complex_lanes((size,)),
        complex_lanes((antennas, size)),
        start,
        new_observer(layout, seam, antennas),
    )


@step
def load_operator(channel: Channel, first: int, operator: Operator) -> None:
    """Load the blocks from `first` on."""
    size, columns = len(operator.vector), operator.taps.shape[1]
    for t in range(size):
        prefetch_taps(channel, first, t + 8)
        for column in range(columns):
            value = tap(channel, first, t * columns + column)
            if len(operator.packed):
                pack(operator.packed, t * columns + column, value)
            else:
                operator.taps[t, column] = value
    for column in range(len(operator.spectra)):
        for k in range(size):
            operator.spectra[column, k] = gather(channel.spectra, first, column * size + k)
    load_jumps(operator.observer, operator.taps, operator.spectra)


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
def _tap(operator: Operator, packed: bool, t: int, column: int) -> Lanes:
    if packed:
        return unpack(operator.packed, t * operator.taps.shape[1] + column)
    return operator.taps[t, np.uint64(column)]


@inlined
def _sweep_taps(
    operator: Operator,
    packed: bool,
    there: LaneArray,
    heard: LaneArray,
    samples: LaneArray,
    back: LaneArray,
) -> None:
    (antennas, size), columns = heard.shape, operator.taps.shape[1]
    delays = columns // antennas
    for t in range(size):
        last = t + delays - 1
        for a in range(antennas):
            if len(there):
                value = complex_zero()
                for lag in range(delays):
                    sent = there[np.uint64(last - lag)]
                    value += _tap(operator, packed, t, a * delays + lag) * sent
                heard[a, t] = value - samples[a, t] if len(samples) else value
            if len(back):
                value = heard[a, t]
                for lag in range(delays):
                    column = a * delays + lag
                    if packed:  # this row was just read, so the memory is free
                        prefetch_packed(operator.packed, (t + 2) * columns + column)
                    back[np.uint64(last - lag)] += conj(_tap(operator, packed, t, column)) * value


@step
def _sweep(
    operator: Operator, there: LaneArray, heard: LaneArray, samples: LaneArray, back: LaneArray
) -> None:
    """One pass over the taps, which at large N come from slow memory, for one way or both.

    `heard` becomes `there` through the channel, less `samples`. Then it goes through the adjoint,
    and is added to `back`. Any of those three may be empty, to leave its step out.
    """
    if len(operator.packed):  # compiled twice, to keep this test out of the inner loops
        _sweep_taps(operator, True, there, heard, samples, back)
    else:
        _sweep_taps(operator, False, there, heard, samples, back)


@step
def _transmit_modes(operator: Operator, x: LaneArray, samples: LaneArray, out: LaneArray) -> None:
    (antennas, size), vector = out.shape, operator.vector
    modes, scale = len(operator.spectra) // antennas, size**-0.5
    for a in range(antennas):
        for t in range(size):
            out[a, t] = 0.0 - samples[a, t] if len(samples) else complex_zero()
        for column in range(a * modes, (a + 1) * modes):
            for k in range(size):
                vector[k] = x[k] * operator.spectra[column, k] * scale
            ifft(vector)
            for t in range(size):
                out[a, t] += operator.taps[t, column] * vector[t]


@step
def _return_modes(operator: Operator, heard: LaneArray, x: LaneArray) -> None:
    vector, modes = operator.vector, len(operator.spectra) // len(heard)
    for k in range(len(x)):
        x[k] = complex_zero()
    for column in range(len(operator.spectra)):
        own = heard[column // modes]
        for t in range(len(x)):
            vector[t] = conj(operator.taps[t, column]) * own[t]
        fft(vector)
        for k in range(len(x)):
            x[k] += conj(operator.spectra[column, k]) * vector[k]


@step
def transmit(operator: Operator, x: LaneArray, out: LaneArray) -> None:
    """out = Fᴴ H x, [A, N]: the samples that the symbols `x` arrive as, but for any seam."""
    if len(operator.spectra):
        _transmit_modes(operator, x, out[:0], out)
    else:
        _modulate(operator, x)
        _sweep(operator, operator.extended[0], out, out[:0], x[:0])


@step
def round_trip(operator: Operator, x: LaneArray, samples: LaneArray, deaf: Lanes) -> None:
    """x ← √N Hᴴ (H x - F samples), with the scale left to the caller; `samples` may be empty.

    Where `deaf` is 1, H has only the rows of active carriers.
    """
    size, heard, observer = len(x), operator.heard, operator.observer
    observes = any_lane(deaf) or len(observer.jumps) > 0
    if len(operator.spectra):
        _transmit_modes(operator, x, samples, heard)
        if observes:
            observe(observer, x, deaf, heard, operator.vector)
        _return_modes(operator, heard, x)
        return_seam(observer, x)
        return
    back = operator.extended[1]
    _modulate(operator, x)
    for i in range(len(back)):
        back[i] = complex_zero()
    _sweep(operator, operator.extended[0], heard, samples, back[:0] if observes else back)
    if observes:
        observe(observer, x, deaf, heard, operator.vector)
        _sweep(operator, back[:0], heard, samples, back)
    t = operator.start
    for i in range(size):
        x[t] = back[i] + back[i + size] if i + size < len(back) else back[i]
        t = t + 1 if t + 1 < size else 0
    fft(x)
