"""Holds a round's estimates against the constellation, and makes the next prior of them."""

from typing import NamedTuple

from iciwin_kernels._equalizers.arrays import Layout, Signal
from iciwin_kernels._equalizers.soft import Alphabet, posterior
from iciwin_kernels._jit import Real1, allocating_step, inlined, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    abs2,
    complex_lanes,
    gather,
    real_lanes,
    real_zero,
)

MAX_SHRINK = 0.9
_MEMORY = 0.9  # from carrier to carrier, so that some twenty of them are averaged
_WIDENING = 2.0
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number


class Decisions(NamedTuple):
    """One group's unbiased `symbols` and their variances, `errors`, each [N].

    Attributes:
        misses: [N], the squared distance to the nearest point, in variances; 0 off data.
        work: [N, 2], scratch space.
        margin: The distance from a point to the nearest decision boundary.
    """

    symbols: LaneArray
    errors: LaneArray
    misses: LaneArray
    work: LaneArray
    alphabet: Alphabet
    margin: float


@allocating_step
def new_decisions(size: int, alphabet: Alphabet) -> Decisions:
    """Allocate for one N."""
    margin = 0.0
    for level in alphabet.levels:
        margin = max(level / (len(alphabet.levels) - 1), margin)
    reals = real_lanes((2, size))
    return Decisions(
        complex_lanes((size,)), reals[0], reals[1], real_lanes((size, 2)), alphabet, margin
    )


@inlined
def _off_level(x: Lanes, margin: float, levels: int) -> Lanes:
    """x less the nearest of so many odd multiples of `margin`."""
    place = min(max(x * (0.5 / margin) - 0.5, -0.5 * levels), 0.5 * levels - 1.0)
    return x - (((place + _ROUNDER) - _ROUNDER) * (2.0 * margin) + margin)


@step
def measure_misses(
    decisions: Decisions, factor: Lanes, layout: Layout, signal: Signal, first: int
) -> Lanes:
    """Scale the variances by `factor` and fill `misses`. Returns their mean, pilots included."""
    alphabet, errors, margin = decisions.alphabet, decisions.errors, decisions.margin
    levels, total, count = len(alphabet.levels), real_zero(), 1e-9
    for k in range(len(errors)):
        errors[k] *= factor
        if levels and layout.data[k]:
            z = decisions.symbols[k] * alphabet.rotation.conjugate()
            along = _off_level(z.real, margin, levels)
            across = _off_level(z.imag, margin, levels) if len(alphabet.slots) == 2 else z.imag
            decisions.misses[k] = (along * along + across * across) / errors[k]
            total, count = total + decisions.misses[k], count + 1.0
    for i in range(signal.pilots.shape[1]):
        k = layout.pilot_bins[i]
        total += abs2(decisions.symbols[k] - gather(signal.pilots, first, i)) / errors[k]
        count += 1.0
    return total / count


@step
def widen(decisions: Decisions, data: Real1, allowed: Lanes) -> None:
    """Raise the variances where nearby estimates miss the constellation by more than they claim.

    Without this, one block that the model gets wrong yields huge soft bits of the wrong sign.
    """
    misses, work = decisions.misses, decisions.work
    total, count = real_zero(), 1e-9
    for k in range(len(data)):
        total, count = total * _MEMORY + misses[k], count * _MEMORY + data[k]
        work[k, 0], work[k, 1] = total, real_zero() + count
    total, count = real_zero(), 1e-9
    for k in range(len(data) - 1, -1, -1):
        mean = (work[k, 0] + total) / (work[k, 1] + count)
        decisions.errors[k] *= 1.0 + _WIDENING * max(mean - allowed, 0.0)
        total, count = (total + misses[k]) * _MEMORY, (count + data[k]) * _MEMORY


@step
def decide(decisions: Decisions, k: int) -> tuple[Lanes, Lanes]:
    """The posterior mean and variance of symbol k."""
    return posterior(decisions.symbols[k], decisions.errors[k], decisions.alphabet)


@step
def feed_back(decisions: Decisions, data: Real1, mean: LaneArray, variance: LaneArray) -> None:
    """Expectation propagation: the posterior, with what the estimate itself put in divided out."""
    for k in range(len(data)):
        if data[k]:
            point, spread = decide(decisions, k)
            shrink = min(spread / decisions.errors[k], MAX_SHRINK)
            scale = 1.0 / (1.0 - shrink)
            mean[k], variance[k] = (point - shrink * decisions.symbols[k]) * scale, spread * scale
