"""LTE's tail-biting convolutional code: 64 states, and the generators 133, 171 and 165 (octal).

States and branches are those of `convolutional`, with a third coded bit.
"""

import numpy as np

from iciwin_kernels._codes.types import Bits1, Soft2
from iciwin_kernels._jit import Kernel

# The delays that each of the three coded bits sums.
TAPS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6), (0, 1, 2, 4, 6))

_STATES, _HALF = 64, 32
_SENT = np.array([[sum(2 * j >> tap for tap in taps) % 2 for j in range(_HALF)] for taps in TAPS])
_GAINS = (0.5 - _SENT).astype(np.float32)


@Kernel
def decode(beliefs: Soft2, bits: Bits1) -> None:
    """Viterbi's algorithm on `beliefs`, [T, 3], three times around. The middle lap is kept."""
    steps = len(bits)
    metrics = np.zeros((3 * steps + 1, _STATES), np.float32)
    gains = np.empty((steps, _HALF), np.float32)
    for k in range(steps):
        a, b, c = beliefs[k, 0], beliefs[k, 1], beliefs[k, 2]
        for j in range(_HALF):
            gains[k, j] = a * _GAINS[0, j] + b * _GAINS[1, j] + c * _GAINS[2, j]
    for k in range(3 * steps):
        old, new, gain = metrics[k], metrics[k + 1], gains[k % steps]
        for j in range(_HALF):
            new[2 * j] = max(old[j] + gain[j], old[j + _HALF] - gain[j])
            new[2 * j + 1] = max(old[j] - gain[j], old[j + _HALF] + gain[j])
    state = 0
    for other in range(_STATES):
        if metrics[-1, other] > metrics[-1, state]:
            state = other
    for k in range(3 * steps - 1, steps - 1, -1):
        j, bit = state >> 1, state & 1
        bits[k % steps] = bit
        lead = gains[k % steps, j] * (1 - 2 * bit)
        state = j + _HALF * (metrics[k, j + _HALF] - lead > metrics[k, j] + lead)
