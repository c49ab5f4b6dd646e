"""From the coefficients' posterior back to the channel on the carriers: b = V c Uᵀ."""

import numpy as np

from iciwin_kernels._frames.arrays import Complexes3, Reals3
from iciwin_kernels._frames.estimation.modes import Basis
from iciwin_kernels._frames.estimation.posterior import Coefficients, Sums
from iciwin_kernels._frames.numerics.lapack import PLAIN, multiply
from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Int2, Kernel, allocating_step
from iciwin_kernels._lanes import abs2, conj
from iciwin_kernels._lanes.singles import complexes, every, total, view
from iciwin_kernels._lanes.types import LANES


@allocating_step
def _terms(mean: Coefficients, tiles: Int2, delays: Basis, times: Basis, out: Complexes3) -> None:
    _, depth, antennas, span = mean.shape
    blocks, terms = times.adjoint.shape[1] // (3 * LANES), view(out)
    in_time = view(shaped(times.adjoint, (span, 3, blocks, LANES)))
    levels = complexes((3, antennas, depth))
    for t in range(len(tiles)):
        for order in range(3):
            for a in range(antennas):
                for d in range(depth):
                    level = every(0j)
                    for j in range(span):
                        level += conj(in_time[j, order, blocks - 1]) * mean[t, d, a, j]
                    levels[order, a, d] = level
        for k in range(tiles[t, 2], tiles[t, 3]):
            place = np.uint64(k - tiles[t, 0])
            for order in range(3):
                for a in range(antennas):
                    term = every(0j)
                    for d in range(depth):
                        term += levels[order, a, d] * conj(every(delays.adjoint[d, place]))
                    terms[k, order, a] = term


@allocating_step
def _errors(
    covariance: Sums, tiles: Int2, delays: Basis, times: Basis, omitted: float, out: Reals3
) -> None:
    """They are smooth, so they are worked out at four carriers for each mode."""
    _, depth, _, antennas, span, _ = covariance.shape
    length, symbols = tiles[0, 1] - tiles[0, 0], times.pairs.shape[1] // 4
    stride = max(length // (4 * depth), 1)
    count = (length - stride // 2 + stride - 1) // stride
    pairs = zeros((count, depth * depth), np.float32)
    for pair in range(depth * depth):
        for i in range(count):
            pairs[i, pair] = delays.pairs[pair, stride // 2 + i * stride]
    doubts = zeros((depth * depth * antennas, LANES), np.float32)
    some = zeros((count, antennas * LANES), np.float32)
    found, errors = view(shaped(some, (count, antennas, LANES))), view(out)
    for t in range(len(tiles)):
        own = shaped(covariance[t], (len(doubts), span * span))
        for order in range(2):
            multiply(own, PLAIN, times.pairs[:, (order + 1) * symbols - LANES :], PLAIN, doubts)
            multiply(pairs, PLAIN, shaped(doubts, (depth * depth, antennas * LANES)), PLAIN, some)
            for k in range(tiles[t, 2], tiles[t, 3]):
                i = min((k - tiles[t, 0]) // stride, count - 1)
                for a in range(antennas):
                    error = max(found[i, a], 0.0 - found[i, a])
                    errors[k, order, a] = error + (0.0 if order else omitted)


@Kernel
def synthesize(
    mean: Coefficients,
    covariance: Sums,
    tiles: Int2,
    delays: Basis,
    times: Basis,
    omitted: float,
    terms: Complexes3,
    errors: Reals3,
) -> tuple[float, float, float]:
    """Write the last LANES symbols' `terms`, [K, 3, A], and `errors`, [K, 2, A].

    `omitted` is the power of the modes that were left out, which adds to the level's error.

    Returns:
        The power of the level's change, of the slope and of the bend. Each is summed over the
        symbols, and is a mean over the antennas and about 32 carriers.
    """
    channel, antennas = view(terms), terms.shape[2]
    first, stride = tiles[0, 2], 1 + len(terms) // 32
    count = (tiles[-1, 3] - first + stride - 1) // stride
    before = complexes((count, antennas))
    for i in range(count):
        for a in range(antennas):
            before[i, a] = channel[first + i * stride, 0, a]
    _terms(mean, tiles, delays, times, terms)
    _errors(covariance, tiles, delays, times, omitted, errors)
    change, slope, bend = every(0.0), every(0.0), every(0.0)
    for i in range(count):
        k = first + i * stride
        for a in range(antennas):
            change += abs2(channel[k, 0, a] - before[i, a])
            slope, bend = slope + abs2(channel[k, 1, a]), bend + abs2(channel[k, 2, a])
    scale = 1 / (count * antennas)
    return total(change) * scale, total(slope) * scale, total(bend) * scale
