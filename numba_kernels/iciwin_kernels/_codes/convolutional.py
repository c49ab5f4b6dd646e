"""802.11's convolutional code: the generators 133 and 171 (octal), on the `trellis`."""

import numpy as np

from iciwin_kernels._codes.trellis import STATES, Choices, Metrics, advance, gains, previous
from iciwin_kernels._codes.types import Bits1, Soft2
from iciwin_kernels._jit import Kernel, inlined, step
from iciwin_kernels._lanes.across import deinterleave, largest
from iciwin_kernels._lanes.arithmetic import where
from iciwin_kernels._lanes.integers import zeros
from iciwin_kernels._lanes.singles import every, reals, view
from iciwin_kernels._lanes.types import LANES, LaneArray, Lanes

# The delays that each of the two coded bits sums.
TAPS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6))

_GAINS = gains(TAPS)
_NEVER = -1e30
_START = np.where(np.arange(STATES), _NEVER, 0).astype(np.float32).reshape(-1, LANES)
_NORMALIZED = 8  # every so many steps, the metrics are lowered to keep their precision


@inlined
def _in_state_zero() -> Metrics:
    start = view(_START)
    return start[0], start[1], start[2], start[3]


@inlined
def _lowered(m: Metrics) -> Metrics:
    best = every(largest(max(max(m[0], m[1]), max(m[2], m[3]))))
    return m[0] - best, m[1] - best, m[2] - best, m[3] - best


@inlined
def _gain(beliefs: Soft2, k: int, half: int) -> Lanes:
    unit = view(_GAINS)
    return unit[0, half] * beliefs[k, 0] + unit[1, half] * beliefs[k, 1]


@step
def _forward(beliefs: Soft2, choices: Choices, past: LaneArray) -> None:
    """`past[k]`, if it has rows: the metric of the best path to each state before step k."""
    m = _in_state_zero()
    for k in range(len(beliefs)):
        if k % _NORMALIZED == 0:
            m = _lowered(m)
        if len(past):
            past[k, 0], past[k, 1], past[k, 2], past[k, 3] = m
        m = advance(m, _gain(beliefs, k, 0), _gain(beliefs, k, 1), choices, k)


@inlined
def _lead(same: tuple[Lanes, Lanes], opposite: tuple[Lanes, Lanes], bit: int) -> Lanes:
    """The best path with a 0 as this coded bit, less the best with a 1."""
    unit = view(_GAINS)
    first, second = unit[bit, 0] > 0.0, unit[bit, 1] > 0.0
    zero = max(where(first, same[0], opposite[0]), where(second, same[1], opposite[1]))
    one = max(where(first, opposite[0], same[0]), where(second, opposite[1], same[1]))
    return largest(zero) - largest(one)


@inlined
def _retreat(
    low: Lanes, high: Lanes, first: Lanes, second: Lanes, gain: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For 16 j, from the forward metrics of j and j + 32, and the backward ones of 2j and 2j + 1.

    It returns the backward metrics of j and j + 32, and the best whole paths that send the bits of
    j → 2j and their opposites.
    """
    even, odd = deinterleave(first, second)
    same, opposite = max(low + even, high + odd) + gain, max(low + odd, high + even) - gain
    return max(even + gain, odd - gain), max(even - gain, odd + gain), same, opposite


@step
def _soften(beliefs: Soft2, past: LaneArray) -> None:
    m = _in_state_zero()
    for k in range(len(beliefs) - 1, -1, -1):
        if k % _NORMALIZED == 0:
            m = _lowered(m)
        a = _retreat(past[k, 0], past[k, 2], m[0], m[1], _gain(beliefs, k, 0))
        b = _retreat(past[k, 1], past[k, 3], m[2], m[3], _gain(beliefs, k, 1))
        m, same, opposite = (a[0], b[0], a[1], b[1]), (a[2], b[2]), (a[3], b[3])
        beliefs[k, 0], beliefs[k, 1] = _lead(same, opposite, 0), _lead(same, opposite, 1)


@Kernel
def decode(beliefs: Soft2, soft: bool, bits: Bits1) -> None:
    """Viterbi's algorithm on `beliefs`, [T, 2], for a path from state 0 to state 0.

    With `soft`, they become the posterior's, by max-log BCJR.
    """
    steps, state = len(beliefs), 0
    choices, past = zeros((steps, 4), np.uint16), reals((steps * soft, 4))
    _forward(beliefs, choices, past)
    for k in range(steps - 1, -1, -1):
        bits[k], state = state & 1, previous(state, choices, k)
    if soft:
        _soften(beliefs, past)
