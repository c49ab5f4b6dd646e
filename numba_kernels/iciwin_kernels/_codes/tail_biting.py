"""LTE's tail-biting code: the generators 133, 171 and 165 (octal), on the `trellis`."""

import numpy as np

from iciwin_kernels._codes.trellis import advance, gains, previous
from iciwin_kernels._codes.types import Bits1, Soft2
from iciwin_kernels._jit import Kernel, inlined
from iciwin_kernels._lanes.across import greater_bits, largest
from iciwin_kernels._lanes.integers import zeros
from iciwin_kernels._lanes.singles import every, view
from iciwin_kernels._lanes.types import LANES, Lanes

# The delays that each of the three coded bits sums.
TAPS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6), (0, 1, 2, 4, 6))

_GAINS = gains(TAPS)
_LAPS = 3


@inlined
def _gain(beliefs: Soft2, k: int, half: int) -> Lanes:
    unit, (a, b, c) = view(_GAINS), (beliefs[k, 0], beliefs[k, 1], beliefs[k, 2])
    return unit[0, half] * a + unit[1, half] * b + unit[2, half] * c


@Kernel
def decode(beliefs: Soft2, bits: Bits1) -> None:
    """Viterbi's algorithm on `beliefs`, [T, 3], three times around. The middle lap is kept."""
    steps, zero = len(bits), every(0.0)
    choices, m = zeros((_LAPS * steps, 4), np.uint16), (zero, zero, zero, zero)
    for lap in range(_LAPS):
        for k in range(steps):
            m = advance(m, _gain(beliefs, k, 0), _gain(beliefs, k, 1), choices, lap * steps + k)
    best, state = every(largest(max(max(m[0], m[1]), max(m[2], m[3])))), 0
    while greater_bits(best, m[state // LANES]) >> state % LANES & 1:
        state += 1
    for lap in range(_LAPS - 1, 0, -1):
        for k in range(steps - 1, -1, -1):
            bits[k], state = state & 1, previous(state, choices, lap * steps + k)
