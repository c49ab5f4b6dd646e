"""Solves and inverts a Hermitian system of a few dozen unknowns, where LAPACK is mostly overhead.

A matrix is held as [blocks, columns, 2 WIDTH]: each column is cut into blocks of WIDTH rows, with
their real parts before their imaginary ones. The right-hand side r of n unknowns stands as a
further row n, conjugated, so that both substitutions are done along the way.
"""

import numpy as np

from iciwin_kernels._jit import Real3, inlined, step
from iciwin_kernels._lanes import WIDTH, Lanes, as_lanes, complex_zero


@inlined
def entry(matrix: Real3, row: int, column: int) -> complex:
    """matrix[row, column]."""
    block, lane = row // WIDTH, row % WIDTH
    return complex(matrix[block, column, lane], matrix[block, column, WIDTH + lane])


@inlined
def set_entry(matrix: Real3, row: int, column: int, value: complex) -> None:
    """matrix[row, column] = value."""
    block, lane = row // WIDTH, row % WIDTH
    matrix[block, column, lane], matrix[block, column, WIDTH + lane] = value.real, value.imag


@inlined
def _products(a: Real3, block: int, b: Real3, row: int, first: int, stop: int) -> Lanes:
    """Σ_k a[block's rows, k] conj(b[row, k]), over the columns k from `first` to `stop`."""
    columns, found = as_lanes(a), complex_zero()
    for k in range(np.uint64(first), np.uint64(stop)):
        found += columns[block, k] * entry(b, row, k).conjugate()
    return found


@step
def factor(matrix: Real3) -> bool:
    """Turn the lower triangle of M into L, where L Lᴴ = M, and row n into (L⁻¹ r)ᴴ.

    The result is whether M was positive definite.
    """
    columns = as_lanes(matrix)
    for j in range(matrix.shape[1]):
        for block in range(j // WIDTH, len(matrix)):
            columns[block, j] -= _products(matrix, block, matrix, j, 0, j)
        pivot = entry(matrix, j, j).real
        if not pivot > 0:
            return False
        for block in range(j // WIDTH, len(matrix)):
            columns[block, j] *= 1 / pivot**0.5
    return True


@step
def invert(lower: Real3, out: Real3) -> None:
    """From `factor`'s result, M⁻¹ in the upper triangle of `out`, and M⁻¹ r in its column n.

    `out` has n + 1 columns, and must be zero.
    """
    columns, count = as_lanes(out), lower.shape[1]
    for j in range(count + 1):  # L⁻ᴴ
        scale = 1.0
        if j < count:
            scale = -1 / entry(lower, j, j).real
            set_entry(out, j, j, -1 + 0j)
        for block in range(j // WIDTH + 1):
            found = _products(out, block, lower, j, block * WIDTH, j)
            columns[block, j] = (columns[block, j] + found) * scale
    for j in range(count):  # L⁻ᴴ L⁻¹
        for block in range(j // WIDTH + 1):
            columns[block, j] = _products(out, block, out, j, j, count)
