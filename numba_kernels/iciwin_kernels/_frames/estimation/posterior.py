"""The normal equations of the channel's coefficients, which are white under the prior.

A coefficient belongs to one of D modes in delay and one of J in time. There is a problem for each
of T tiles and A antennas. A Hermitian M is held in real form, as Re M + Im M, which makes the
products that build the equations four times cheaper. The normal matrix is a sum of Kronecker
products, and the same sum of their real forms, [T, D, D, A, J, J], holds all of it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.arrays import Reals1, Table
from iciwin_kernels._frames.estimation.modes import Basis
from iciwin_kernels._frames.numerics.cholesky import entry, factor, invert, set_entry
from iciwin_kernels._frames.numerics.lapack import PLAIN, TRANSPOSED, multiply
from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex3, Int1, Int2, Kernel, Real1, Real4
from iciwin_kernels._lanes import WIDTH

_ROUNDING = 1e-6  # of the sums, which the diagonal must outweigh

Sums = Annotated[NDArray[np.float32], types.Array(types.float32, 6, "C")]
Coefficients = Annotated[NDArray[np.complex64], types.Array(types.complex64, 4, "C")]


@Kernel
def factorize(
    grams: Reals1,
    columns: Int1,
    right: Table,
    delays: Real1,
    times: Basis,
    antennas: int,
    floor: float,
) -> tuple[Int2, Real4, float, float, float]:
    """Factor I + the normal matrix, for the n pairs of modes whose strengths multiply to `floor`.

    The first three arguments are what `project` gives, and `delays` are its modes' strengths.

    Returns:
        Each kept pair's mode in delay and in time, [n, 2]; the T A factors, as `factor` leaves
        them; the pairs' summed strength; the energy that is explained; and the log determinant.
    """
    depth, span = len(delays), len(times.strengths)
    modes, count, kept = zeros((depth * span, 2), np.int64), 0, 0.0
    for delay in range(depth):
        for time in range(span):
            strength = delays[delay] * times.strengths[time]
            if strength >= floor or not count:
                modes[count, 0], modes[count, 1] = delay, time
                count, kept = count + 1, kept + strength

    tiles, pairs = len(right) // (depth * antennas), zeros((span * span, len(columns)), np.float32)
    for pair in range(span * span):
        for c in range(len(columns)):
            pairs[pair, c] = times.pairs[pair, columns[c]]
    sums = zeros((tiles, depth, depth, antennas, span, span), np.float32)
    multiply(grams, PLAIN, pairs, TRANSPOSED, shaped(sums, (len(grams), span * span)))
    matched, adjoint = zeros((len(right), span), np.complex64), times.adjoint[:, : right.shape[1]]
    multiply(right, PLAIN, adjoint, TRANSPOSED, matched)

    lower = zeros((tiles * antennas, count // WIDTH + 1, count, 2 * WIDTH), np.float64)
    explained = volume = 0.0
    for problem in range(len(lower)):
        tile, a = problem // antennas, problem % antennas
        own, matrix, loading = sums[tile], lower[problem], _ROUNDING
        for _ in range(6):
            for column in range(count):
                e, j = np.uint64(modes[column, 0]), np.uint64(modes[column, 1])
                for row in range(column, count):
                    d, i = np.uint64(modes[row, 0]), np.uint64(modes[row, 1])
                    real = own[d, e, a, j, i] + own[e, d, a, i, j]
                    imag = own[d, e, a, i, j] - own[e, d, a, j, i]
                    set_entry(matrix, row, column, complex(0.5 * real, 0.5 * imag))
                diagonal = abs(entry(matrix, column, column).real) * (1 + loading) + 1
                set_entry(matrix, column, column, diagonal + 0j)
                value = matched[(tile * depth + modes[column, 0]) * antennas + a, j]
                set_entry(matrix, count, column, value.conjugate() + 0j)
            if factor(matrix):
                break
            loading *= 30
        for column in range(count):
            whitened = entry(matrix, count, column)
            explained += whitened.real * whitened.real + whitened.imag * whitened.imag
            volume += 2 * math.log(entry(matrix, column, column).real)
    return shaped(modes, (count, 2)), lower, kept, explained, volume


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
def solve(
    modes: Int2, lower: Real4, depth: int, span: int, antennas: int
) -> tuple[Coefficients, Sums, Complex3, Complex3]:
    """The fields of the `Solution` for what `factorize` gives; `depth` is D, and `span` J."""
    tiles, count = len(lower) // antennas, len(modes)
    mean = zeros((tiles, depth, antennas, span), np.complex64)
    covariance = zeros((tiles, depth, depth, antennas, span, span), np.float32)
    by_delay = zeros((2, depth, depth), np.complex128)
    by_time = zeros((2, span, span), np.complex128)
    for problem in range(len(lower)):
        tile, a = problem // antennas, problem % antennas
        inverse, own = zeros((lower.shape[1], count + 1, 2 * WIDTH), np.float64), covariance[tile]
        invert(lower[problem], inverse)
        for column in range(count):
            e, j = np.uint64(modes[column, 0]), np.uint64(modes[column, 1])
            mean[tile, e, a, j] = coefficient = entry(inverse, column, count)
            for row in range(count):
                d, i = np.uint64(modes[row, 0]), np.uint64(modes[row, 1])
                value = entry(inverse, min(row, column), max(row, column))
                value = value if row <= column else value.conjugate()
                own[e, d, a, i, j] += value.real
                own[d, e, a, i, j] += value.imag
                if d == e or i == j:
                    seen = entry(inverse, row, count) * coefficient.conjugate()
                    expected = (row == column) - value
                    if d == e:
                        by_time[0, i, j] += seen
                        by_time[1, i, j] += expected
                    if i == j:
                        by_delay[0, d, e] += seen
                        by_delay[1, d, e] += expected
    return mean, covariance, by_delay, by_time
