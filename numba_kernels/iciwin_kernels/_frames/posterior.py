"""The normal equations of the channel's coefficients, which are white under the prior.

A coefficient belongs to one of D modes in delay and one of J in time. There is a problem for each
of T tiles and A antennas. A Hermitian M is held in real form, as Re M + Im M, which makes the
products that build the equations four times cheaper. The normal matrix is a sum of Kronecker
products, and the same sum of their real forms, [T, D, D, A, J, J], holds all of it.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.arrays import Reals2, Table
from iciwin_kernels._frames.lapack import cholesky
from iciwin_kernels._jit import Complex2, Complex3, Int2, Kernel, Real1, allocating_step

_ROUNDING = 1e-6  # of the sums, which the diagonal must outweigh

Sums = Annotated[NDArray[np.float32], types.Array(types.float32, 6, "C")]
Coefficients = Annotated[NDArray[np.complex64], types.Array(types.complex64, 4, "C")]


class Factors(NamedTuple):
    """For n coefficients that are kept.

    Attributes:
        modes: [n, 2], each one's mode in delay and in time.
        lower: [T A, n, n], the Cholesky factors, as `cholesky` holds them.
        whitened: [T A, n], the right-hand sides, carried through their inverses.
    """

    modes: Int2
    lower: Complex3
    whitened: Complex2


@Kernel
def outer_products(first: Table, second: Table, out: Reals2) -> None:
    """For each row a of `first` and b of `second`, the real form of conj(a) bᵀ + conj(b) aᵀ."""
    rows, count = first.shape
    turn = np.complex64(1 - 1j)
    for row in range(rows):
        for i in range(count):
            a, b = first[row, i].conjugate() * turn, second[row, i].conjugate() * turn
            for j in range(count):
                out[row, i, j] = (a * second[row, j]).real + (b * first[row, j]).real


@allocating_step
def _kept(delays: Real1, times: Real1, floor: float) -> Int2:
    modes, count = np.empty((len(delays) * len(times), 2), np.int64), 0
    for d in range(len(delays)):
        for i in range(len(times)):
            if delays[d] * times[i] >= floor or not count:
                modes[count, 0], modes[count, 1] = d, i
                count += 1
    return modes[:count]


@Kernel
def factorize(
    sums: Sums, right: Coefficients, delays: Real1, times: Real1, floor: float
) -> tuple[Int2, Complex3, Complex2, float, float]:
    """Factor I + the normal matrix, for the pairs of modes whose strengths multiply to `floor`.

    `right` is [T, D, A, J]. Also returns the energy that is explained, and the log determinant.
    """
    modes, (tiles, _, antennas, _) = _kept(delays, times, floor), right.shape
    count, explained, volume = len(modes), 0.0, 0.0
    lower = np.empty((tiles * antennas, count, count), np.complex128)
    whitened = np.empty((tiles * antennas, count), np.complex128)
    for problem in range(len(lower)):
        tile, a = problem // antennas, problem % antennas
        own, matrix, vector, loading = sums[tile], lower[problem], whitened[problem], _ROUNDING
        for _ in range(6):
            for column in range(count):
                e, j = modes[column, 0], modes[column, 1]
                for row in range(column, count):
                    d, i = modes[row, 0], modes[row, 1]
                    real = own[d, e, a, j, i] + own[e, d, a, i, j]
                    imag = own[d, e, a, i, j] - own[e, d, a, j, i]
                    matrix[column, row] = complex(0.5 * real, 0.5 * imag)
                matrix[column, column] = abs(matrix[column, column].real) * (1 + loading) + 1
                vector[column] = right[tile, e, a, j]
            if cholesky(matrix, False):
                break
            loading *= 30
        for column in range(count):
            pivot = matrix[column, column].real
            value = vector[column] * (1 / pivot)
            for row in range(column + 1, count):
                vector[row] -= matrix[column, row] * value
            vector[column] = value
            explained += value.real * value.real + value.imag * value.imag
            volume += 2 * np.log(pivot)
    return modes, lower, whitened, explained, volume


class Solution(NamedTuple):
    """The coefficients' posterior.

    Attributes:
        mean: [T, D, A, J].
        covariance: In the real form that is adjoint to the sums'.
        by_delay, by_time: [2, D, D] and [2, J, J]: the mean's outer product, and what the prior
            expects of it. Each is summed over the other axis, and over the problems.
    """

    mean: Coefficients
    covariance: Sums
    by_delay: Complex3
    by_time: Complex3


@Kernel
def solve(factors: Factors, out: Solution) -> None:
    """Add the solution to `out`. The factors are used up."""
    modes, antennas = factors.modes, out.mean.shape[2]
    for problem in range(len(factors.lower)):
        tile, a = problem // antennas, problem % antennas
        matrix, vector, own = (
            factors.lower[problem],
            factors.whitened[problem],
            out.covariance[tile],
        )
        for column in range(len(modes) - 1, -1, -1):
            value = vector[column]
            for row in range(column + 1, len(modes)):
                value -= matrix[column, row].conjugate() * vector[row]
            vector[column] = value * (1 / matrix[column, column].real)
        cholesky(matrix, True)
        for column in range(len(modes)):
            e, j = modes[column, 0], modes[column, 1]
            out.mean[tile, e, a, j] = vector[column]
            for row in range(len(modes)):
                d, i = modes[row, 0], modes[row, 1]
                value = matrix[column, row] if row >= column else matrix[row, column].conjugate()
                own[e, d, a, i, j] += value.real
                own[d, e, a, i, j] += value.imag
                if d == e or i == j:
                    seen, expected = (
                        vector[row] * vector[column].conjugate(),
                        (row == column) - value,
                    )
                    if d == e:
                        out.by_time[0, i, j] += seen
                        out.by_time[1, i, j] += expected
                    if i == j:
                        out.by_delay[0, d, e] += seen
                        out.by_delay[1, d, e] += expected
