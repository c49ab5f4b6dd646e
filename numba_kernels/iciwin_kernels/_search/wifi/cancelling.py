"""What a decoded packet has added to the samples, for B symbols and A antennas."""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Kernel
from iciwin_kernels._lanes.singles import every, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.arrays import Complexes1, Complexes2, Complexes3, Reals2
from iciwin_kernels._search.tuning import rotate, run

_PERIOD = 80  # samples of a symbol
_SHORT = 2  # the short training field's length in symbols


@Kernel
def smooth(values: Reals2, fit: Reals2, out: Reals2) -> None:
    """Add a `fit`, [span, span], of the rows around each one, or of the first or last rows."""
    for b in range(len(values)):
        first, row = min(max(b - len(fit) // 2, 0), len(values) - len(fit)), out[b]
        for near in range(len(fit)):
            weight, other = fit[b - first, near], values[first + near]
            for k in range(len(row)):
                row[k] += weight * other[k]


@Kernel
def through_channel(
    waveform: Complexes1, taps: Complexes3, frequency: float, turns: float, out: Complexes2
) -> None:
    """[T, A], from a packet's `waveform` with a zero more for each tap but one, around it.

    `taps` is [B, A, taps], and the short training field gets the first symbol's. The result starts
    with so many `turns`, and has `frequency` more in each next sample.
    """
    heard = zeros((len(out) // LANES, LANES), np.complex64)
    lanes, flat, last = view(heard), shaped(heard, (len(out),)), taps.shape[2] - 1
    for a in range(out.shape[1]):
        for group in range(len(lanes)):
            own, value = taps[max(group * LANES // _PERIOD - _SHORT, 0), a], every(0j)
            for tap in range(len(own)):
                value += run(waveform, group * LANES + last - tap) * own[tap]
            lanes[group] = value
        rotate(heard, turns, frequency)
        for t in range(len(out)):
            out[t, a] = flat[t]
