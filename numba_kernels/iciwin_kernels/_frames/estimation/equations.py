"""Carries each symbol's normal equations from the carriers into D modes in delay.

`tiles`, [T, 4], holds the first carrier and the stop of what each tile hears, and of what it keeps.
The observations may have any multiple of LANES symbols, B.
"""

import numpy as np

from iciwin_kernels._frames.arrays import Reals1, Table
from iciwin_kernels._frames.estimation.modes import Basis, transform
from iciwin_kernels._frames.estimation.observations import Observations
from iciwin_kernels._frames.numerics.lapack import PLAIN, multiply
from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import BriefKernel, Int1, Int2, Kernel
from iciwin_kernels._lanes import abs2, sqrt, where
from iciwin_kernels._lanes.singles import every, total, view
from iciwin_kernels._lanes.types import LANES


@BriefKernel
def weigh(observations: Observations, tiles: Int2) -> tuple[float, float, int]:
    """The level's curvature w, summed over what is kept; and Σ |right|² / w over what is heard.

    The last is the number of terms in that sum, which leaves out elements without weight.
    """
    width, antennas, parts, symbols = observations.curvature.shape
    rows, blocks, orders = width * antennas, symbols // LANES, observations.right.shape[2]
    weights = view(shaped(observations.curvature, (rows, parts, blocks, LANES)))
    right = view(shaped(observations.right, (rows, orders, blocks, LANES)))
    weight, energy, count = every(0.0), every(0.0), every(0.0)
    for t in range(len(tiles)):
        for row in range(tiles[t, 0] * antennas, tiles[t, 1] * antennas):
            kept = tiles[t, 2] * antennas <= row < tiles[t, 3] * antennas
            for b in range(blocks):
                own = weights[row, 0, b]
                energy += where(own > 0.0, abs2(right[row, 0, b] * (1.0 / sqrt(own))), 0.0)
                count += own > 0.0
                if kept:
                    weight += own
    return total(weight), total(energy), int(total(count))


@Kernel
def project(observations: Observations, tiles: Int2, delays: Basis) -> tuple[Reals1, Int1, Table]:
    """The curvature, [T D² A, C], its columns, [C], and the right-hand side, [T D A, orders B].

    The curvature is in real form. Of its parts × B columns it has only those that are not all zero,
    which before the first decisions are the few symbols with pilots.
    """
    width, antennas, parts, symbols = observations.curvature.shape
    rows, span, depth = width * antennas, parts * symbols, len(delays.strengths)
    curvature, seen = shaped(observations.curvature, (rows, span)), zeros((span,), np.float32)
    blocks = view(shaped(curvature, (rows, span // LANES, LANES)))
    for b in range(span // LANES):
        some = every(0.0)
        for row in range(rows):
            some = where(blocks[row, b], 1.0, some)
        view(shaped(seen, (span // LANES, LANES)))[b] = some
    columns, count = zeros((span,), np.int64), 0
    for column in range(span):
        if seen[column]:
            columns[count] = column
            count += 1
    if 2 * count > span:  # too few would be saved to pay for the copy
        packed, count = curvature, span
        for column in range(span):
            columns[column] = column
    else:
        packed = zeros((rows, count), np.float32)
        for row in range(rows):
            for c in range(count):
                packed[row, c] = curvature[row, np.uint64(columns[c])]

    terms = observations.right.shape[2] * symbols
    grams = zeros((len(tiles) * depth * depth * antennas, count), np.float32)
    right = zeros((len(tiles) * depth * antennas, terms), np.complex64)
    for t in range(len(tiles)):
        first, length = tiles[t, 0], tiles[t, 1] - tiles[t, 0]
        heard = shaped(packed[first * antennas :], (length, antennas * count))
        out = shaped(grams, (len(tiles), depth * depth, antennas * count))[t]
        multiply(delays.pairs, PLAIN, heard, PLAIN, out)
        matched = shaped(observations.right[first:], (length, antennas * terms))
        transform(delays.adjoint, matched, right[t * depth * antennas :])
    return grams, shaped(columns, (count,)), right
