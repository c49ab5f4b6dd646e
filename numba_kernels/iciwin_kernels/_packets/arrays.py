"""What this package's kernels share."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._jit import Real1
from iciwin_kernels._sums import _reordered

Given1 = Annotated[NDArray[np.complex128], types.Array(types.complex128, 1, "C", readonly=True)]
Single2 = Annotated[NDArray[np.complex64], types.complex64[:, ::1]]
Complex4 = Annotated[NDArray[np.complex128], types.complex128[:, :, :, ::1]]


@_reordered
def dot(a: Real1, b: Real1) -> float:
    """Σ a b."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
