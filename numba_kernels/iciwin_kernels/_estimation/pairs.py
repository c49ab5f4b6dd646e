"""Hermitian matrices as real ones, which makes the normal equations' products four times cheaper.

A Hermitian M is held as Re M + Im M. The normal matrix is a sum of Kronecker products T ⊗ F, and
the same sum of the real forms, [J, J, problems, D, D], holds all of it.
"""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._jit import Complex2, Int1, Kernel, Real3

_DEFINITE = 1 + 1e-11  # on the diagonal: where the sums dwarf the identity, so does their rounding

Real5 = Annotated[NDArray[np.float64], types.float64[:, :, :, :, ::1]]


@Kernel
def outer_products(first: Complex2, second: Complex2, out: Real3) -> None:
    """For each row a of `first` and b of `second`, the real form of conj(a) bᵀ + conj(b) aᵀ."""
    rows, count = first.shape
    for row in range(rows):
        for i in range(count):
            a, b = first[row, i].conjugate() * (1 - 1j), second[row, i].conjugate() * (1 - 1j)
            for j in range(count):
                out[row, i, j] = (a * second[row, j]).real + (b * first[row, j]).real


@Kernel
def assemble(sums: Real5, problem: int, times: Int1, delays: Int1, out: Complex2) -> None:
    """The identity plus one normal matrix, on the pairs of modes that are kept.

    It is the upper triangle of the transpose, which LAPACK reads as the lower one of the matrix.
    """
    for column in range(len(times)):
        j, e = times[column], delays[column]
        for row in range(column, len(times)):
            i, d = times[row], delays[row]
            real = sums[j, i, problem, d, e] + sums[i, j, problem, e, d]
            imag = sums[i, j, problem, d, e] - sums[j, i, problem, e, d]
            out[column, row] = 0.5 * complex(real, imag)
        out[column, column] = out[column, column].real * _DEFINITE + 1


@Kernel
def spread_out(
    covariance: Complex2,
    problem: int,
    times: Int1,
    delays: Int1,
    sums: Real5,
    by_time: Complex2,
    by_delay: Complex2,
) -> None:
    """The adjoint of `assemble`, added to `sums`, and the two partial traces, added to the rest."""
    for row in range(len(times)):
        i, d = times[row], delays[row]
        for column in range(len(times)):
            j, e, value = times[column], delays[column], covariance[row, column]
            sums[i, j, problem, e, d] += value.real
            sums[i, j, problem, d, e] += value.imag
            if d == e:
                by_time[i, j] += value
            if i == j:
                by_delay[d, e] += value
