"""SciPy's LAPACK, called from compiled code by name, so that the code can be cached."""

from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from iciwin_kernels._jit import Complex2, allocating_step

_LOWER = ord("L")


def _routine(name: str) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    llvmlite.binding.add_symbol(f"iciwin_{name}", address)
    return types.ExternalFunction(f"iciwin_{name}", types.void(*[types.uintp] * 5))


_zpotrf, _zpotri = _routine("zpotrf"), _routine("zpotri")


@allocating_step
def cholesky(columns: Complex2, inverts: bool) -> bool:
    """Factor a Hermitian matrix in place, or with `inverts`, turn that factor into its inverse.

    `columns[j, i]` is the entry in row i ≥ j of column j. The result is whether it succeeded.
    """
    numbers = np.empty(3, np.int32)
    numbers[0], numbers[1] = _LOWER, len(columns)
    side, data = numbers.ctypes.data, columns.ctypes.data
    size, status = side + np.uint64(4), side + np.uint64(8)
    if inverts:
        _zpotri(side, size, data, size, status)
    else:
        _zpotrf(side, size, data, size, status)
    return bool(numbers[2] == 0)
