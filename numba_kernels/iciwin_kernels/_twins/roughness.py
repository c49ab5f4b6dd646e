"""The noise on known elements, from second differences across the carriers. It needs no channel."""

import math

import numpy as np

from iciwin_kernels._jit import BriefKernel, Int1, step
from iciwin_kernels._lanes.arithmetic import abs2
from iciwin_kernels._lanes.rows import read, read_scaled
from iciwin_kernels._lanes.singles import every, total, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._packets.arrays import Part1, Part2, Part3

_STEP = 2  # carriers, as NR's pilots lie
_COMB = (np.arange(LANES) % _STEP == 0).astype(np.float32)[None]


@step
def _of_row(heard: Part2, gain: float, sent: Part1, turn: complex, dense: bool) -> float:
    comb = every(1.0) if dense else view(_COMB)[0]
    summed, count, stride = every(0.0), every(1e-9), turn * turn
    for k in range(0, len(sent) - 2 * _STEP, LANES):
        before, here, after = read(sent, k), read(sent, k + _STEP), read(sent, k + 2 * _STEP)
        # The difference of y/x, times the three x, so that nothing is divided by a small one.
        low, middle, high = here * after * stride, before * after * -2.0, before * here
        high = high * stride.conjugate()
        weight = abs2(low) + abs2(middle) + abs2(high)
        counts, missed = comb * (abs2(after) > 0.0) * (weight > 0.0), every(0.0)
        for a in range(len(heard)):
            miss = low * read_scaled(heard[a], k, gain)
            miss += middle * read_scaled(heard[a], k + _STEP, gain)
            missed += abs2(miss + high * read_scaled(heard[a], k + 2 * _STEP, gain))
        summed, count = summed + missed * counts / max(weight, 1e-30), count + counts
    return float(total(summed) / (total(count) * len(heard)))


@BriefKernel
def roughness(
    heard: Part3, sent: Part2, rows: Int1, dense: bool, delay: float, power: float
) -> tuple[float, float]:
    """The noise's variance on these `rows` of a sender's grid, and on the rows after them.

    Args:
        heard, sent: [B, A, K] and [B, K].
        dense: Whether those rows have a pilot on every carrier, and not just on every second.
        delay, power: The sender's, roughly. The delay is in symbol lengths.
    """
    turn = complex(math.cos(2 * math.pi * delay), -math.sin(2 * math.pi * delay))
    on, after, gain = 0.0, 0.0, 1 / math.sqrt(power)
    for row in rows:
        on += _of_row(heard[row], gain, sent[row], turn, dense)
        after += _of_row(heard[row + 1], gain, sent[row + 1], turn, True)
    return on * power / len(rows), after * power / len(rows)
