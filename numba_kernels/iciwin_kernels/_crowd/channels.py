"""The two ends of a channel's fit: its normal equations, and the channel from their solution.

A channel is h[k, a] = turn[k] Σ_m c[m, a] deviations[m] tones[modes[1, m], k] times[modes[0, m]],
with real tones and white coefficients c.

Weights are [K, T, T]. If T is 1, the antennas share one Gram matrix, and each has a right-hand
side. Otherwise they are R⁻¹, and a tile's unknowns are those of each antenna in turn. LAPACK's
matrices are taken transposed.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.arrays import Complexes2, Complexes3, Reals1, Row, Table
from iciwin_kernels._frames.numerics.lapack import PLAIN, TRANSPOSED, multiply
from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex2, Int2, Kernel, Real1
from iciwin_kernels._lanes import abs2, conj
from iciwin_kernels._lanes.singles import combine, every, total, view
from iciwin_kernels._lanes.types import LANES

LAG = 6  # carriers, over which delays a prefix apart differ by less than half a turn
_LOADING = 1e-5  # of the Gram matrix's diagonal, which is summed in single precision


class Basis(NamedTuple):
    """The modes of one tile's channel.

    Attributes:
        tones: [F, K], without symbols.
        turn: [K], what the delay that they are centred on does to the carriers.
        times: [orders, modes in time], for the level, the slope and the bend.
        modes: [2, M], each one's mode in time and in frequency, by rising frequency.
        first: Its first unknown.
    """

    tones: Reals1
    turn: Row
    times: Complexes2
    modes: Int2
    deviations: Real1
    first: int


@Kernel
def project(
    basis: Basis, weight: Complexes3, sent: Table, signal: Complexes2, out: Complex2
) -> None:
    """Its part of the right-hand sides, from `signal`, [K, A], and what was `sent` there, [K]."""
    (count, carriers), antennas, tied = basis.tones.shape, signal.shape[1], weight.shape[1]
    matched = zeros((carriers, antennas, 2, LANES), np.float32)
    parts, weights, symbols, heard = view(matched), view(weight), view(sent), view(signal)
    for k in range(carriers):
        factor = conj(symbols[k] * basis.turn[k])
        for a in range(antennas):
            weighted = every(0j)
            for b in range(tied):
                weighted += weights[k, min(a, tied - 1), b] * heard[k, b if tied > 1 else a]
            weighted = weighted * factor
            parts[k, a, 0], parts[k, a, 1] = weighted.real, weighted.imag
    by_tone, row = zeros((count, antennas, 2, LANES), np.float32), 2 * antennas * LANES
    flat = shaped(by_tone, (count, row))
    multiply(basis.tones, PLAIN, shaped(matched, (carriers, row)), PLAIN, flat)
    sums, times, size = view(by_tone), view(basis.times), len(basis.deviations)
    for m in range(size):
        time, tone = conj(times[0, basis.modes[0, m]]) * basis.deviations[m], basis.modes[1, m]
        for a in range(antennas):
            found = total(time * combine(sums[tone, a, 0], sums[tone, a, 1]))
            out[a // tied, basis.first + a % tied * size + m] = found


@Kernel
def correlate(
    one: Basis,
    start: int,
    other: Basis,
    theirs: int,
    weight: Complexes3,
    product: Table,
    gram: Complex2,
) -> None:
    """A block of the Gram matrix, for tiles that overlap from their carriers `start` and `theirs`.

    `product`, [K], is the mean of their symbols' x* x'. A tile's own block includes its prior.
    """
    carriers, columns, tied = len(product), len(other.tones), weight.shape[1]
    turned, row = zeros((carriers, tied, tied, 2, LANES), np.float32), 2 * tied * tied * LANES
    parts, products, weights = view(turned), view(product), view(weight)
    for k in range(carriers):
        factor = products[k] * (one.turn[start + k].conjugate() * other.turn[theirs + k])
        for a in range(tied):
            for b in range(tied):
                value = weights[k, a, b] * factor
                parts[k, a, b, 0], parts[k, a, b, 1] = value.real, value.imag
    pairs = zeros((columns, carriers), np.float32)
    by_pair = zeros((columns, tied, tied, 2, LANES), np.float32)
    sums, times, their_times = view(by_pair), view(one.times), view(other.times)
    size, their_size, same, m = (
        len(one.deviations),
        len(other.deviations),
        one.first == other.first,
        0,
    )
    for tone in range(len(one.tones)):
        least = tone if same and tied == 1 else 0  # only the upper triangle is read
        for column in range(least, columns):
            own, their, pair = one.tones[tone, start:], other.tones[column, theirs:], pairs[column]
            for k in range(carriers):
                pair[k] = own[k] * their[k]
        flat = shaped(by_pair, (columns, row))
        multiply(pairs[least:], PLAIN, shaped(turned, (carriers, row)), PLAIN, flat[least:])
        while m < size and one.modes[1, m] == tone:
            time = conj(times[0, one.modes[0, m]]) * one.deviations[m]
            for n in range(m if least else 0, their_size):
                both, column = time * their_times[0, other.modes[0, n]], other.modes[1, n]
                for a in range(tied):
                    for b in range(a if same else 0, tied):
                        found = total(both * combine(sums[column, a, b, 0], sums[column, a, b, 1]))
                        place = other.first + b * their_size + n, one.first + a * size + m
                        gram[place] = found * other.deviations[n]
            m += 1
    for i in range(one.first, one.first + tied * size * same):
        gram[i, i] += 1 + _LOADING * gram[i, i]


@Kernel
def synthesize(
    basis: Basis,
    solved: Complex2,
    sent: Table,
    terms: Complexes3,
    rebuilt: Complexes3,
    left: Complexes2,
) -> tuple[float, complex, complex]:
    """Renew a channel's `terms`, [K, orders, A], with their part of `rebuilt` and `left`.

    Returns the sums of h* h', where h' is h itself, h `LAG` carriers higher, and its slope.
    """
    (count, carriers), orders, antennas = basis.tones.shape, terms.shape[1], terms.shape[2]
    row, times, size = 2 * orders * antennas * LANES, view(basis.times), len(basis.deviations)
    by_tone, tied = zeros((count, orders, antennas, 2, LANES), np.float32), antennas // len(solved)
    sums = view(by_tone)
    for m in range(size):
        time, tone = basis.modes[0, m], basis.modes[1, m]
        for a in range(antennas):
            coefficient = solved[a // tied, basis.first + a % tied * size + m] * basis.deviations[m]
            for order in range(orders):
                term = times[order, time] * coefficient
                sums[tone, order, a, 0] += term.real
                sums[tone, order, a, 1] += term.imag
    smooth = zeros((carriers, orders, antennas, 2, LANES), np.float32)
    flat = shaped(smooth, (carriers, row))
    multiply(basis.tones, TRANSPOSED, shaped(by_tone, (count, row)), PLAIN, flat)
    parts, symbols, own = view(smooth), view(sent), view(terms)
    whole, rest, energy, across, along = view(rebuilt), view(left), every(0.0), every(0j), every(0j)
    for k in range(carriers):
        for a in range(antennas):
            for order in range(orders):
                term = combine(parts[k, order, a, 0], parts[k, order, a, 1]) * basis.turn[k]
                change = (term - own[k, order, a]) * symbols[k]
                own[k, order, a], whole[k, order, a] = term, whole[k, order, a] + change
                if order == 0:
                    rest[k, a] = rest[k, a] - change
            energy, along = energy + abs2(own[k, 0, a]), along + conj(own[k, 0, a]) * own[k, 1, a]
            if k >= LAG:
                across += conj(own[k - LAG, 0, a]) * own[k, 0, a]
    return total(energy), total(across), total(along)
