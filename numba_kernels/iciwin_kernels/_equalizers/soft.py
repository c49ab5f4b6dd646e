"""Soft decisions on a square constellation, one axis at a time."""

from typing import NamedTuple

from iciwin_kernels._jit import Complex2, Int1, Int2, Kernel, Real1, Real2, Real3, inlined, step
from iciwin_kernels._lanes import WIDTH, Lanes, exp, gather, log, real_zero, scatter


class Alphabet(NamedTuple):
    """A constellation as one or two copies of a real one.

    Attributes:
        levels: [2**bits], the amplitude for each label of an axis, first bit most significant.
        sides: Row 2 i + v lists the labels whose bit i is v.
        slots: [axes, bits], where each axis's bits stand among the symbol's.
        rotation: The direction of the first axis.
    """

    levels: Real1
    sides: Int2
    slots: Int2
    rotation: complex


@inlined
def _nearest(x: Lanes, levels: Real1) -> Lanes:
    nearest = real_zero() + 1e300
    for level in levels:
        nearest = min((x - level) * (x - level), nearest)
    return nearest


@inlined
def _axis_moments(x: Lanes, precision: Lanes, levels: Real1) -> tuple[Lanes, Lanes]:
    nearest = _nearest(x, levels)
    total, first, second = real_zero(), real_zero(), real_zero()
    for level in levels:
        weight = exp((nearest - (x - level) * (x - level)) * precision)
        total += weight
        first += weight * level
        second += weight * (level * level)
    inverse = 1.0 / total
    mean = first * inverse
    return mean, max(second * inverse - mean * mean, 0.0)


@inlined
def posterior(symbol: Lanes, error: Lanes, alphabet: Alphabet) -> tuple[Lanes, Lanes]:
    """The mean and variance of the point that was sent, given an estimate and its variance."""
    z, precision = symbol * alphabet.rotation.conjugate(), 1.0 / error
    real, variance = _axis_moments(z.real, precision, alphabet.levels)
    if len(alphabet.slots) == 1:
        return real * alphabet.rotation, variance
    imag, more = _axis_moments(z.imag, precision, alphabet.levels)
    return (real + 1j * imag) * alphabet.rotation, variance + more


@step
def _log_likelihood(x: Lanes, precision: Lanes, levels: Real1, labels: Int1) -> Lanes:
    nearest = real_zero() + 1e300
    for label in labels:
        nearest = min((x - levels[label]) * (x - levels[label]), nearest)
    total = real_zero()
    for label in labels:
        total += exp((nearest - (x - levels[label]) * (x - levels[label])) * precision)
    return log(total) - nearest * precision


@Kernel
def soft_bits(
    symbols: Complex2, variance: Real2, data: Real1, alphabet: Alphabet, llr: Real3
) -> None:
    """Exact log P(0)/P(1) for Gaussian errors, into `llr`, [B, N, bits]; 0 off data carriers."""
    (blocks, size, width), sides = llr.shape, alphabet.sides
    for first in range(0, blocks, WIDTH):
        for k in range(size):
            z = gather(symbols, first, k) * alphabet.rotation.conjugate()
            precision = 1.0 / gather(variance, first, k) if data[k] else real_zero()
            for axis in range(len(alphabet.slots)):
                x = z.imag if axis else z.real
                for bit in range(alphabet.slots.shape[1]):
                    zero = _log_likelihood(x, precision, alphabet.levels, sides[2 * bit])
                    one = _log_likelihood(x, precision, alphabet.levels, sides[2 * bit + 1])
                    scatter(llr, first, k * width + alphabet.slots[axis, bit], zero - one)
