"""The trellis of 64 states that 802.11's and LTE's convolutional codes share.

A state holds the last six bits, the newest lowest. States j and j + 32 lead to 2j and 2j + 1.
Every generator taps the newest bit and the oldest, so j → 2j and j + 32 → 2j + 1 send the same
bits, which earns them the *gain* of j, and the other two branches send their opposites.

The metrics are singles, so soft bits may have any scale. They fill four sets of lanes.
"""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._jit import inlined
from iciwin_kernels._lanes.across import greater_bits, interleave
from iciwin_kernels._lanes.types import LANES, Lanes

STATES = 64

Metrics = tuple[Lanes, Lanes, Lanes, Lanes]
# For each step, four times 16 bits: whether the best path came from the upper half of the states,
# into the even states below 32, the other even ones, and likewise the odd ones.
Choices = Annotated[NDArray[np.uint16], types.uint16[:, ::1]]


def gains(generators: tuple[tuple[int, ...], ...]) -> NDArray[np.float32]:
    """[generators, 2, LANES], the gain of each j for a soft bit of 1, from each one's delays."""
    sent = [
        [sum(2 * j >> tap for tap in taps) % 2 for j in range(2 * LANES)] for taps in generators
    ]
    return (0.5 - np.array(sent, np.float32)).reshape(-1, 2, LANES)


@inlined
def _butterflies(
    low: Lanes, high: Lanes, gain: Lanes, choices: Choices, k: int, half: int
) -> tuple[Lanes, Lanes]:
    to_even, to_odd = (high - gain, low + gain), (high + gain, low - gain)
    choices[k, half], choices[k, 2 + half] = greater_bits(*to_even), greater_bits(*to_odd)
    both: tuple[Lanes, Lanes] = interleave(max(to_even[0], to_even[1]), max(to_odd[0], to_odd[1]))
    return both


@inlined
def advance(m: Metrics, first: Lanes, second: Lanes, choices: Choices, k: int) -> Metrics:
    """The best paths' metrics after step k, which has these gains for j below 16 and from 16 on."""
    return _butterflies(m[0], m[2], first, choices, k, 0) + _butterflies(
        m[1], m[3], second, choices, k, 1
    )


@inlined
def previous(state: int, choices: Choices, k: int) -> int:
    """The state before step k, on the best path into this one."""
    even = np.int64(choices[k, 0]) | np.int64(choices[k, 1]) << LANES
    odd = np.int64(choices[k, 2]) | np.int64(choices[k, 3]) << LANES
    j = state >> 1
    return j | int((odd if state & 1 else even) >> j & 1) << 5
