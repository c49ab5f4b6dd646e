"""802.11's convolutional code: 64 states, and the generators 133 and 171 (octal).

A state holds the last six bits, the newest lowest. States j and j + 32 lead to 2j and 2j + 1.
Both generators tap the newest bit and the oldest, so j → 2j and j + 32 → 2j + 1 send the same two
bits, and the other two branches send their opposites.
"""

import numpy as np

from iciwin_kernels._codes.types import Bits1, Soft2
from iciwin_kernels._jit import Kernel, inlined, step

# The delays that each of the two coded bits sums.
TAPS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6))
STATES = 64

_HALF = STATES // 2
_SENT = np.array([[sum(2 * j >> tap for tap in taps) % 2 for j in range(_HALF)] for taps in TAPS])
_GAINS = (0.5 - _SENT).astype(np.float32)
_NEVER = np.float32(-1e9)


@inlined
def _larger(a: np.float32, b: np.float32) -> np.float32:
    return a if a > b else b


@step
def _forward(beliefs: Soft2, past: Soft2) -> None:
    """`past[k]`: the metric of the best path to each state before step k, less that of state 0."""
    for state in range(STATES):
        past[0, state] = _NEVER if state else 0
    for k in range(len(beliefs)):
        first, second, old, new = beliefs[k, 0], beliefs[k, 1], past[k], past[k + 1]
        base = old[0]
        for j in range(_HALF):
            gain = first * _GAINS[0, j] + second * _GAINS[1, j]
            low, high = old[j] - base, old[j + _HALF] - base
            new[2 * j] = _larger(low + gain, high - gain)
            new[2 * j + 1] = _larger(low - gain, high + gain)


@step
def _trace(beliefs: Soft2, past: Soft2, bits: Bits1) -> None:
    """Follow the best path back from state 0."""
    state = 0
    for k in range(len(bits) - 1, -1, -1):
        j, bit = state >> 1, state & 1
        gain = (beliefs[k, 0] * _GAINS[0, j] + beliefs[k, 1] * _GAINS[1, j]) * (1 - 2 * bit)
        bits[k] = bit
        state = j + _HALF * (past[k, j + _HALF] - gain > past[k, j] + gain)


@step
def _soften(beliefs: Soft2, past: Soft2) -> None:
    """Rate each coded bit by the best path with a 0 there, less the best with a 1.

    Row k of `past`, once used, takes the metrics of the best paths from there to the end.
    """
    steps = len(beliefs)
    for state in range(STATES):
        past[steps, state] = _NEVER if state else 0
    for k in range(steps - 1, -1, -1):
        first, second, here, later = beliefs[k, 0], beliefs[k, 1], past[k], past[k + 1]
        base = later[0]
        a0 = a1 = b0 = b1 = _NEVER
        for j in range(_HALF):
            gain = first * _GAINS[0, j] + second * _GAINS[1, j]
            even, odd = later[2 * j] - base, later[2 * j + 1] - base
            low, high = here[j], here[j + _HALF]
            same = _larger(low + even, high + odd) + gain
            opposite = _larger(low + odd, high + even) - gain
            a0 = _larger(a0, opposite if _SENT[0, j] else same)
            a1 = _larger(a1, same if _SENT[0, j] else opposite)
            b0 = _larger(b0, opposite if _SENT[1, j] else same)
            b1 = _larger(b1, same if _SENT[1, j] else opposite)
            here[j] = _larger(even + gain, odd - gain)
            here[j + _HALF] = _larger(even - gain, odd + gain)
        beliefs[k, 0], beliefs[k, 1] = a0 - a1, b0 - b1


@Kernel
def decode(beliefs: Soft2, soft: bool, bits: Bits1, past: Soft2) -> None:
    """Viterbi's algorithm on `beliefs`, [T, 2], for a path from state 0 to state 0.

    With `soft`, they become the posterior's, by max-log BCJR. `past`, [T + 1, 64], is room to work.
    """
    _forward(beliefs, past)
    _trace(beliefs, past, bits)
    if soft:
        _soften(beliefs, past)
