"""Linear MMSE on a band of H, for all senders, once the far carriers have been cancelled.

For a prior with means m and variances V, the posterior is m + δ, where
(Hᴴ W H + V⁻¹) δ = Hᴴ W (y - H m), and W is the inverse covariance of all that the band does not
explain. The unknowns stand carrier by carrier, and within a carrier, sender by sender.
"""

from typing import NamedTuple

from iciwin_kernels._frames.arrays import (
    Belief,
    Channel,
    Complexes2,
    Complexes3,
    Known,
    Reals2,
    Residual,
    Table,
)
from iciwin_kernels._jit import Kernel, step
from iciwin_kernels._lanes import LaneArray, abs2, conj, sqrt, where
from iciwin_kernels._lanes.singles import complexes, every, reals, view

# What single precision can divide out again: the least gain, and the least variance of a prior
# over that of the estimate.
_MIN_GAIN, _MIN_DOUBT = 1e-5, 3e-3


class Coupling(NamedTuple):
    """The posterior of the symbols that share a carrier. For one sender, K is 0.

    Attributes:
        shift: [U, K], δ.
        covariance: [K, U, U].
        precision: [U, K], V⁻¹.
    """

    shift: Complexes2
    covariance: Complexes3
    precision: Reals2


@step
def _whiten(covariance: LaneArray, coloured: bool, rows: LaneArray) -> None:
    """rows ← L⁻¹ rows, where L Lᴴ is the covariance, whose lower triangle is overwritten."""
    antennas, count = rows.shape
    for a in range(antennas):
        pivot = diagonal = covariance[a, a].real
        for b in range(a if coloured else 0):
            entry = covariance[a, b]
            for c in range(b):
                entry -= covariance[a, c] * conj(covariance[b, c])
            covariance[a, b] = entry = entry * covariance[b, b].real
            pivot -= abs2(entry)
            for i in range(count):
                rows[a, i] -= entry * rows[b, i]
        scale = 1.0 / sqrt(max(pivot, diagonal * _MIN_GAIN))
        covariance[a, a] = every(0j) + scale
        for i in range(count):
            rows[a, i] = rows[a, i] * scale


@step
def _accumulate(rows: LaneArray, matrix: LaneArray, right: LaneArray) -> None:
    """Add one carrier's rows, whose last column is the signal. matrix[n, j] is entry (n + j, n)."""
    antennas, count = len(rows), rows.shape[1] - 1
    for i in range(count):
        for a in range(antennas):
            entry = rows[a, i]
            right[i] += conj(entry) * rows[a, count]
            for j in range(count - i):
                matrix[i, j] += conj(rows[a, i + j]) * entry


@step
def _eliminate(matrix: LaneArray, right: LaneArray, least: LaneArray) -> None:
    """L D Lᴴ in place, with 1/D on the diagonal, and `right` carried through L⁻¹."""
    band = matrix.shape[1]
    for n in range(len(least)):
        inverse = 1.0 / (max(matrix[n, 0].real, 0.0) + least[n])
        for j in range(1, band):
            factor = matrix[n, j] * inverse
            right[n + j] -= factor * right[n]
            for i in range(j, band):
                matrix[n + j, i - j] -= matrix[n, i] * conj(factor)
            matrix[n, j] = factor
        matrix[n, 0] = every(0j) + inverse


@step
def _substitute(matrix: LaneArray, right: LaneArray, count: int, row: LaneArray) -> None:
    """Solve, and replace the factors by the band of the inverse (Takahashi's recurrence)."""
    band = matrix.shape[1]
    for n in range(count - 1, -1, -1):
        diagonal = matrix[n, 0].real
        solution = right[n] * diagonal
        for j in range(1, band):
            row[j] = matrix[n, j]
        for j in range(1, band):
            entry = every(0j)
            for i in range(1, j + 1):
                entry -= matrix[n + i, j - i] * row[i]
            for i in range(j + 1, band):
                entry -= conj(matrix[n + j, i - j]) * row[i]
            matrix[n, j] = entry
            diagonal -= (conj(row[j]) * entry).real
            solution -= conj(row[j]) * right[n + j]
        matrix[n, 0], right[n] = every(0j) + diagonal, solution


@Kernel
def equalize(
    residual: Residual,
    noise: Complexes3,
    channel: Channel,
    known: Known,
    cancelled: Belief,
    prior: Belief,
    leaks: Table,
    out: Belief,
    coupling: Coupling,
) -> None:
    """Each symbol's estimate and error variance, which owe nothing to its own prior.

    `residual` is what is left after `cancelled`, and `leaks`, [3, 2 R + 1], is the band of G_q.
    `noise` is the covariance across antennas, [K, A, A], or a diagonal one for all, [1, A, A].
    The channel's error counts as noise, and elements that no sender uses are not looked at.
    """
    left, leaked, covariances = view(residual.values), view(residual.leaked), view(noise)
    terms, errors, powers = view(channel.terms), view(channel.errors), view(known.power)
    old, means, doubts = view(cancelled.mean), view(prior.mean), view(prior.variance)
    (senders, width, _, antennas), reach = terms.shape, leaks.shape[1] // 2
    band, pad, count = (2 * reach + 1) * senders, reach * senders, width * senders
    padded, sums = complexes((count + pad + band, band)), complexes((count + pad + band,))
    rows, covariance = complexes((antennas, band + 1)), complexes((antennas, antennas))
    for k in range(width):
        occupied = every(0.0)
        for u in range(senders):
            occupied += powers[u, k]
        for a in range(antennas):
            for b in range(a + 1):
                covariance[a, b] = covariances[min(k, len(covariances) - 1), a, b]
            extra, signal = where(occupied, leaked[k, a], 1e12), left[k, a] + 0.0
            for u in range(senders):
                extra += powers[u, k] * (errors[u, k, 0, a] + errors[u, k, 1, a])
                for d in range(2 * reach + 1):
                    entry, source, offset = every(0j), k + d - reach, 2 * reach - d
                    if 0 <= source < width:
                        for order in range(3 if reach else 1):
                            if order or d == reach:
                                entry += terms[u, source, order, a] * leaks[order, offset]
                        signal += entry * (old[u, source] - means[u, source])
                    rows[a, d * senders + u] = entry
            covariance[a, a], rows[a, band] = covariance[a, a] + extra, signal
        _whiten(covariance, len(covariances) > 1, rows)
        _accumulate(rows, padded[k * senders :], sums[k * senders :])

    matrix, right, precision = padded[pad:], sums[pad:], reals((count,))
    for n in range(count):
        least = _MIN_DOUBT / (matrix[n, 0].real + _MIN_DOUBT)
        precision[n] = 1.0 / max(doubts[n % senders, n // senders], least)
    _eliminate(matrix, right, precision)
    _substitute(matrix, right, count, rows[0])
    estimates, variances = view(out.mean), view(out.variance)
    shifts, blocks, precisions = view(coupling[0]), view(coupling[1]), view(coupling[2])
    for n in range(count):
        u, k, spread = n % senders, n // senders, matrix[n, 0].real
        scale = 1.0 / max(1.0 - spread * precision[n], _MIN_GAIN)
        estimates[u, k], variances[u, k] = means[u, k] + right[n] * scale, spread * scale
        if len(blocks):
            shifts[u, k], precisions[u, k] = right[n], precision[n]
            for v in range(u, senders):
                blocks[k, u, v], blocks[k, v, u] = conj(matrix[n, v - u]), matrix[n, v - u]
