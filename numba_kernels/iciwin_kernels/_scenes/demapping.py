"""Exact soft bits along one axis of a square constellation, for sixteen elements at a time."""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Complex1, Int1, Kernel, Real1, SingleReal1
from iciwin_kernels._lanes.singles import decay, every, logarithm, reals, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.arrays import Reals2

_LARGEST = 60.0


@Kernel
def demap(
    symbols: Complex1,
    variance: Real1,
    where: Int1,
    direction: complex,
    levels: SingleReal1,
    bits: Int1,
    ones: Reals2,
    llr: Reals2,
) -> None:
    """llr[where, bits] = log P(0)/P(1), up to ±60. `ones` [bits, levels] has the levels' bits."""
    staged = zeros((2, LANES), np.float32)
    lanes, fits = view(staged), reals((len(levels),))
    for start in range(0, len(where), LANES):
        elements = where[start : start + LANES]
        for n in range(len(elements)):
            value = symbols[elements[n]]
            staged[0, n] = value.real * direction.real + value.imag * direction.imag
            staged[1, n] = variance[elements[n]]
        twice, precision, best = 2.0 * lanes[0], 1.0 / lanes[1], every(-np.inf)
        for m in range(len(levels)):
            # The distance's term that all levels share is left out, as it would swamp the rest.
            fits[m] = (twice - levels[m]) * levels[m]
            best = max(best, fits[m])
        for m in range(len(levels)):
            fits[m] = decay((best - fits[m]) * precision, _LARGEST)
        for bit in range(len(bits)):
            zero = one = every(0.0)
            for m in range(len(levels)):
                zero += fits[m] * (1 - ones[bit, m])
                one += fits[m] * ones[bit, m]
            lanes[0] = logarithm(zero / one)
            for n in range(len(elements)):
                llr[elements[n], bits[bit]] = staged[0, n]
