"""Passes over flat arrays. On one block, NumPy's own take longer to start than these to finish."""

import numpy as np

from iciwin_kernels._jit import GivenReal1, Kernel, Real1, SingleReal1

_MAX_SINGLE = float(np.finfo(np.float32).max)


@Kernel
def within(values: GivenReal1, limit: float) -> bool:
    """Whether no value is NaN, or beyond ±`limit`."""
    outside = 0
    for i in range(len(values)):
        outside += not abs(values[i]) <= limit
    return outside == 0


@Kernel
def narrow(values: Real1, out: SingleReal1) -> None:
    """Round to single precision, with the largest finite number in place of an overflow."""
    for i in range(len(values)):
        out[i] = min(max(values[i], -_MAX_SINGLE), _MAX_SINGLE)
