"""The powers of a channel's modes: which are worth an unknown, and what a fit says of them.

A mode's power is the product of one in time and one in frequency. `covariance` is that of the white
coefficients of `channels`, as LAPACK leaves it.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._crowd.channels import Basis
from iciwin_kernels._frames.arrays import Complexes3, Reals1, Table
from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Complex2, Int2, Kernel, Real1, inlined, step
from iciwin_kernels._lanes import abs2, conj
from iciwin_kernels._lanes.singles import complexes, every, total, view

_DOUBT = 0.2  # how many modes' worth of evidence a guess counts for
_GUESS = 0.5  # of a tone's present power, since most channels are narrower than the prior
_STEEPEST_IN_TIME, _STEEPEST_IN_FREQUENCY = 0.1, 0.02  # falls in one step


class Powers(NamedTuple):
    """Those of the modes on one axis, and the `least` share of their sum that each keeps."""

    values: Real1
    least: Real1


@Kernel
def sum_weights(sent: Table, variance: Reals1, weight: Complexes3) -> float:
    """Σ E|x|² times the mean of the `weight`'s diagonal."""
    symbols, variances, weights, result = view(sent), view(variance), view(weight), every(0.0)
    for k in range(len(symbols)):
        for a in range(weights.shape[1]):
            result += (abs2(symbols[k]) + variances[k]) * weights[k, a, a].real
    return float(total(result) / weights.shape[1])


@Kernel
def choose(
    in_time: Real1, in_frequency: Real1, floor: float, modes: Int2, deviations: Real1
) -> int:
    """List the modes above a `floor`, which is raised until they fit. Returns their number."""
    strongest = 0.0
    for tone in in_frequency:
        for time in in_time:
            strongest = max(strongest, tone * time)
    least, count = max(min(floor, strongest), 1e-12 * strongest), len(deviations) + 1
    while count > len(deviations) and least <= 1.3 * strongest:
        count = 0
        for j in range(len(in_frequency)):
            for i in range(len(in_time)):
                power = in_frequency[j] * in_time[i]
                if power >= min(least, strongest):
                    if count < len(deviations):
                        modes[0, count], modes[1, count], deviations[count] = i, j, power**0.5
                    count += 1
        least *= 1.3
    return min(count, len(deviations))


@inlined
def _entry(covariance: Complex2, row: int, column: int) -> complex:
    found = covariance[max(row, column), min(row, column)]
    return complex(found if row <= column else found.conjugate())


@step
def _scale(powers: Powers, ratios: Real1) -> float:
    """Modes that were left out go the way of the last that was kept. Returns the sum's growth."""
    before = after = 1e-30
    for i in range(len(powers.values)):
        before += powers.values[i]
        powers.values[i] *= ratios[min(i, len(ratios) - 1)]
        after += powers.values[i]
    for i in range(len(powers.values)):
        powers.values[i] = max(powers.values[i], powers.least[i] * after)
    return after / before


@Kernel
def learn(
    basis: Basis,
    tied: int,
    solved: Complex2,
    covariance: Complex2,
    in_time: Powers,
    in_frequency: Powers,
) -> None:
    """A step of Fisher's scoring for the powers, first in frequency and then in time."""
    size, tones, times = len(basis.deviations), len(basis.tones), 0
    found, expected = zeros((size,), np.float64), zeros((size,), np.float64)
    for i in range(basis.first, basis.first + tied * size):
        m, unseen = (i - basis.first) % size, covariance[i, i].real
        information, times = 1 - 2 * unseen, max(times, basis.modes[0, m] + 1)
        for j in range(basis.first, basis.first + tied * size):
            entry = _entry(covariance, i, j)
            information += entry.real**2 + entry.imag**2
        for mean in solved[:, i]:
            found[m] += mean.real**2 + mean.imag**2 - (1 - unseen) + information
            expected[m] += max(information, 0.0)
    by_tone, by_time = zeros((tones,), np.float64), zeros((times,), np.float64)
    for tone in range(tones):  # one tone has few coefficients, so its neighbours' count too
        above, below, width = _DOUBT * _GUESS, _DOUBT, 1.6 + 0.12 * tone
        for m in range(size):
            share = max(1 - abs(basis.modes[1, m] - tone) / width, 0.0) ** 2
            above, below = above + share * found[m], below + share * expected[m]
        by_tone[tone] = max(above / below, _STEEPEST_IN_FREQUENCY)
    for time in range(times):
        above = below = _DOUBT * min(by_tone[0], 1.0)
        for m in range(size):
            if basis.modes[0, m] == time:
                above, below = above + found[m], below + expected[m] * by_tone[basis.modes[1, m]]
        by_time[time] = max(above / below, _STEEPEST_IN_TIME)
    growth = _scale(in_time, by_time)
    for time in range(len(in_time.values)):
        in_time.values[time] /= growth
    for tone in range(tones):
        by_tone[tone] *= growth
    _scale(in_frequency, by_tone)


@Kernel
def errors(basis: Basis, tied: int, covariance: Complex2, out: Complexes3) -> None:
    """The covariance of the channel's error in the middle of each block, [blocks, A, A]."""
    (tones, carriers), size, times = basis.tones.shape, len(basis.deviations), view(basis.times)
    by_pair, blocks = complexes((tones, tones, tied, tied)), view(out)
    for m in range(size):
        own = times[0, basis.modes[0, m]] * basis.deviations[m]
        for n in range(size):
            both = own * conj(times[0, basis.modes[0, n]]) * basis.deviations[n]
            for a in range(tied):
                for b in range(tied):
                    entry = _entry(
                        covariance, basis.first + a * size + m, basis.first + b * size + n
                    )
                    by_pair[basis.modes[1, m], basis.modes[1, n], a, b] += both * entry
    for block in range(len(blocks)):
        middle = (2 * block + 1) * carriers // (2 * len(blocks))
        for a in range(blocks.shape[1]):
            for b in range(blocks.shape[1]):
                error = every(0j)
                for f in range(tones if tied > 1 or a == b else 0):
                    for g in range(tones):
                        factor = basis.tones[f, middle] * basis.tones[g, middle]
                        error += by_pair[f, g, min(a, tied - 1), min(b, tied - 1)] * factor
                blocks[block, a, b] = error
