"""What the residual says about z: its level, its outer products, and whether it is white."""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.arrays import (
    Belief,
    Channel,
    Complexes3,
    Decided,
    Known,
    Reals1,
    Reals2,
    Residual,
)
from iciwin_kernels._frames.estimation.observations import trust
from iciwin_kernels._jit import Kernel, SingleReal1
from iciwin_kernels._lanes import abs2, conj, sqrt, where
from iciwin_kernels._lanes.singles import complexes, every, reals, total, view


class Survey(NamedTuple):
    """The residual's second moments.

    Attributes:
        fit: [3, A]: its weighted power, what that should be, and how fast that grows with the
            noise.
        products: [K, A, A], the expected outer product of all that the senders do not explain.
        usable: [K], 1 where every symbol is known or decided, and else 0.
        outside: [2], the whitened power that lies across the first sender's channel, and the
            number of elements in it. No decision, right or wrong, changes that power.
    """

    fit: Reals2
    products: Complexes3
    usable: Reals1
    outside: Reals1


@Kernel
def survey(
    residual: Residual,
    noise: Complexes3,
    channel: Channel,
    known: Known,
    sent: Belief,
    decided: Decided,
    caution: float,
    out: Survey,
) -> None:
    """`caution` is as `observe` takes it."""
    left, leaked, covariance = view(residual.values), view(residual.leaked), view(noise)
    terms, errors, powers = view(channel.terms), view(channel.errors), view(known.power)
    variance, margins, absorbed = view(sent.variance), view(decided.margin), view(decided.absorbed)
    fit, products, usable, outside = view(out[0]), view(out[1]), view(out[2]), view(out[3])
    senders, width, _, antennas = terms.shape
    for a in range(antennas):
        fit[0, a] = fit[1, a] = fit[2, a] = outside[0] = outside[1] = every(0.0)
    for k in range(width):
        occupied, shown, doubtful = every(0.0), every(1.0), every(0.0)
        for u in range(senders):
            occupied += powers[u, k]
            shown *= 1.0 - absorbed[u, k] * (1 / antennas)
        power, along, gains = every(0.0), every(0j), every(1e-20)
        for a in range(antennas):
            rest = covariance[min(k, len(covariance) - 1), a, a].real + leaked[k, a]
            unknown, hidden, error, share = every(0.0), every(0.0), every(0.0), every(1.0)
            for u in range(senders):
                own, margin = errors[u, k, 0, a], margins[u, k]
                gain = abs2(terms[u, k, 0, a]) + own
                unknown += where(margin, 0.0, variance[u, k] * gain)
                hidden += where(margin, variance[u, k] * gain, 0.0)
                error += (abs2(view(sent.mean)[u, k])) * own
                share *= where(margin, trust(own, gain, rest, margin, caution), 1.0)
            inverse, scale = 1.0 / (rest + unknown), 1.0 / rest
            fitted = min(error * inverse * share * shown, 0.95)
            share = where(occupied, share * rest * inverse * inverse, 0.0)
            free = share * (1.0 - fitted) * shown
            fit[0, a] += free + share * (abs2(left[k, a]) * inverse + fitted + hidden * scale - 1.0)
            fit[1, a] += free
            fit[2, a] += free * scale
            doubtful += unknown * scale

            for b in range(a + 1):
                product = left[k, a] * conj(left[k, b])
                for u in range(senders):
                    product += variance[u, k] * terms[u, k, 0, a] * conj(terms[u, k, 0, b])
                products[k, a, b] = product + min(error, rest) if a == b else product
            # One error of the channel is shared by a whole symbol, and may be well over its mean.
            weight = 1.0 / (rest + 4.0 * errors[0, k, 0, a] + 0.1 * abs2(terms[0, k, 0, a]))
            power += abs2(left[k, a]) * weight
            along += conj(terms[0, k, 0, a]) * left[k, a] * weight
            gains += abs2(terms[0, k, 0, a]) * weight
        usable[k] = where(occupied, doubtful < 1e-6, 0.0)
        outside[0] += where(occupied, power - abs2(along) / gains, 0.0)
        outside[1] += where(occupied, 1.0, 0.0)


@Kernel
def whiteness(
    products: Complexes3,
    weights: Reals1,
    leaked: Reals2,
    levels: Reals1,
    memory: float,
    out: Reals1,
) -> float:
    """By how many standard deviations nearby elements' products deviate from white noise alike.

    `levels`, [A], is that noise. Each element's power over it is added to `out`, [K].
    """
    outer, counts, spilt, noise = view(products), view(weights), view(leaked), view(levels)
    (width, antennas, _), powers = outer.shape, view(out)
    behind, scales = complexes((antennas, antennas)), reals((antennas,))
    means, count = np.empty(antennas), 1e-9
    for k in range(width):
        count += total(counts[k])
    for a in range(antennas):
        power = every(0.0)
        for k in range(width):
            own = outer[k, a, a].real / (noise[a] + spilt[k, a])
            powers[k] += own * (1 / antennas)
            power += own * counts[k]
        means[a] = total(power) / count + 1e-3
    score, variance = every(0.0), every(1e-9)
    for k in range(width):
        share = counts[k] * (1 / antennas)
        for a in range(antennas):
            scales[a] = 1.0 / sqrt((noise[a] + spilt[k, a]) * means[a])
        # Leakage has a direction too, so elements count by how little of it they hold.
        weight = every(0.0)
        for a in range(antennas):
            weight += share * noise[a] / (noise[a] + spilt[k, a])
        for a in range(antennas):
            for b in range(a + 1):
                whitened = outer[k, a, b] * (scales[a] * scales[b])
                deviation = (whitened - (1.0 if a == b else 0.0)) * weight
                twice = 1.0 if a == b else 2.0
                score += twice * (deviation * conj(behind[a, b])).real
                variance += twice * abs2(behind[a, b]) * counts[k]
                behind[a, b] = behind[a, b] * memory + deviation + 1e-9
    return float(total(score) / total(variance) ** 0.5)


@Kernel
def smooth(values: Reals2, taps: SingleReal1, out: Reals2) -> None:
    """Convolve [K, n] along the carriers with an odd number of `taps`."""
    source, sums, reach = view(values), view(out), len(taps) // 2
    width, count = source.shape
    for k in range(width):
        for i in range(count):
            value = every(0.0)
            for other in range(max(k - reach, 0), min(k + reach + 1, width)):
                value += source[other, i] * taps[other - k + reach]
            sums[k, i] = value
