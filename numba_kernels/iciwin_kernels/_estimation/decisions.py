"""Soft decisions on a list of estimates, with what a decoder believes of their bits."""

from typing import NamedTuple

from iciwin_kernels._equalizers.soft import Alphabet
from iciwin_kernels._jit import Complex1, Kernel, Real1, Real2, inlined
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    complex_zero,
    exp,
    gather,
    log,
    real_lanes,
    real_zero,
    scatter,
)


class Decisions(NamedTuple):
    """What is believed of n symbols.

    Attributes:
        mean, variance: [n], of the point that was sent.
        llr: [n, bits], without each bit's own prior; or empty if it is not wanted.
        likelihood: [n], the log of the mean of exp(-|z - x|²/e) over the points; or empty.
    """

    mean: Complex1
    variance: Real1
    llr: Real2
    likelihood: Real1


@inlined
def _total(weights: LaneArray, alphabet: Alphabet, side: int) -> Lanes:
    total = real_zero()
    for label in alphabet.sides[side]:
        total += weights[label]
    return total


@Kernel
def decide(
    estimates: Complex1, errors: Real1, prior: Real2, alphabet: Alphabet, out: Decisions
) -> None:
    """`prior` is [n, bits], or empty. Soft bits are exact up to ±200, and stop there."""
    levels, (axes, depth) = alphabet.levels, alphabet.slots.shape
    weights = real_lanes((len(levels),))
    for first in range(0, len(errors), WIDTH):
        z = gather(estimates, first, 0) * alphabet.rotation.conjugate()
        precision = 1.0 / gather(errors, first, 0)
        mean, variance = complex_zero(), real_zero()
        likelihood = z.imag * z.imag * precision * (axes - 2)
        for axis in range(axes):
            x = z.imag if axis else z.real
            for label in range(len(levels)):
                weights[label] = (x - levels[label]) * (x - levels[label]) * precision
            for bit in range(depth if len(prior) else 0):
                belief = gather(prior, first, alphabet.slots[axis, bit])
                for label in alphabet.sides[2 * bit + 1]:
                    weights[label] += belief
            least = weights[0]
            for label in range(1, len(levels)):
                least = min(weights[label], least)
            total, moment, square = real_zero(), real_zero(), real_zero()
            for label in range(len(levels)):
                weights[label] = exp(least - weights[label])
                total += weights[label]
                moment += weights[label] * levels[label]
                square += weights[label] * levels[label] ** 2
            moment = moment / total
            mean += moment * (alphabet.rotation * (1j if axis else 1.0 + 0j))
            variance += max(square / total - moment * moment, 0.0)
            if len(out.likelihood):
                likelihood += log(total / len(levels)) - least
            for bit in range(depth if len(out.llr) else 0):
                slot = alphabet.slots[axis, bit]
                odds = _total(weights, alphabet, 2 * bit) / _total(weights, alphabet, 2 * bit + 1)
                own = gather(prior, first, slot) if len(prior) else real_zero()
                scatter(out.llr, first, slot, log(odds) - own)
        scatter(out.mean, first, 0, mean)
        scatter(out.variance, first, 0, variance)
        if len(out.likelihood):
            scatter(out.likelihood, first, 0, likelihood)
