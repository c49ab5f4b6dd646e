"""What a radio's automatic gain control, AGC, has done to a slot, [14, A, K]."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.wiener import Complex
from iciwin_kernels._packets.correlation import first_step

_SETTLED = 2.0  # each block of LTE's first symbol has the second's power, within about this
_STEP = 4.0  # of the power from one symbol to the next; the joint demodulator follows a smaller one


def has_settled(grid: Complex) -> bool:
    """Whether the first symbol has about the power of the second, on whole resource blocks."""
    return first_step(grid, BLOCK) <= math.log(_SETTLED)


def gain_step(grid: Complex, symbols: slice, carriers: slice) -> NDArray[np.float64] | None:
    """[14], the gains that undo a step of the power in this part, if it has one.

    They keep the level after the step, which is that of the guard symbol's noise.
    """
    part = grid[symbols, :, carriers]
    power = np.vecdot(part, part).real.sum(axis=1).tolist()
    if not all(power):
        return None
    steps = [math.log(later) - math.log(earlier) for earlier, later in pairwise(power)]
    last = steps.index(max(steps, key=abs))
    if abs(steps[last]) < math.log(_STEP):
        return None
    return np.where(np.arange(len(grid)) > symbols.start + last, 1, np.exp(steps[last] / 2))
