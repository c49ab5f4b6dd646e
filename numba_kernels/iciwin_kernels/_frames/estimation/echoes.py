"""Looks for a delay at which what the channel leaves of a sender's pilots adds up."""

import numpy as np

from iciwin_kernels._frames.arrays import Complexes3, Table
from iciwin_kernels._frames.estimation.observations import Observations
from iciwin_kernels._frames.numerics.lapack import PLAIN, multiply
from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Int1, Int2, Kernel


@Kernel
def strongest_echo(
    observations: Observations, terms: Complexes3, rows: Int1, tiles: Int2, adjoint: Table
) -> tuple[float, float, float]:
    """The peak of the periodogram of the gradient at `terms`, [K, 3, A], in the symbols `rows`.

    `adjoint`, [delays, carriers of a tile], is the periodogram's matrix. Also returns the sum, and
    the sum of the squares, of the weights that each tile has in each antenna and symbol.
    """
    (curvature, right), (delays, length) = observations, adjoint.shape
    antennas = terms.shape[2]
    columns, first, second = antennas * len(rows), 0.0, 0.0
    left, sums = zeros((length, columns), np.complex64), zeros((delays, columns), np.complex64)
    power = zeros((delays,), np.float64)
    for t in range(len(tiles)):
        weights = zeros((columns,), np.float64)
        for i in range(length):
            k = np.uint64(tiles[t, 0] + i)
            for row in range(len(rows)):
                for a in range(antennas):
                    s, column = np.uint64(rows[row]), row * antennas + a
                    rest = right[k, a, 0, s] - curvature[k, a, 0, s] * terms[k, 0, a, s] + 0j
                    if right.shape[2] > 1:
                        cross = complex(curvature[k, a, 2, s], curvature[k, a, 3, s])
                        rest -= cross * terms[k, 1, a, s]
                    left[i, column] = rest
                    weights[column] += curvature[k, a, 0, s]
        for weight in weights:
            first, second = first + weight, second + weight * weight
        multiply(adjoint, PLAIN, left, PLAIN, sums)
        for p in range(delays):
            for column in range(columns):
                power[p] += (sums[p, column] * sums[p, column].conjugate()).real
    peak = 0.0
    for p in range(delays):
        peak = max(peak, power[p])
    return peak, first, second
