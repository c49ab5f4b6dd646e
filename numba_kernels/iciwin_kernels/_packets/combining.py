"""One tap for each element, and its soft bits.

An element is told by its SINR, and by `matched`, which is its unbiased estimate times that SINR.
"""

import math
from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Complex2, Kernel, Real1, inlined, step
from iciwin_kernels._lanes.arithmetic import abs2, conj, where
from iciwin_kernels._lanes.rows import read, read_scaled, write
from iciwin_kernels._lanes.singles import combine as joined
from iciwin_kernels._lanes.singles import complexes, decay, every, logarithm, reals, total, view
from iciwin_kernels._lanes.types import LANES, LaneArray, Lanes
from iciwin_kernels._packets.arrays import Float2, Part2, Part3, Single2, Single3

Widths = Annotated[NDArray[np.int64], types.Array(types.int64, 2, "A", readonly=True)]

_HUGE = 1e12  # whatever lies on the data, soft bits and their squares stay finite
# Below this SINR, over the number of points, the quick soft bits of QAM are far too timid.
_CLEAR = 0.5
_SUREST = 60.0  # of the exact soft bits


@step
def _invert(matrix: Complex2) -> None:
    """In place, by Gauss and Jordan. It is positive definite, and so needs no pivoting."""
    for i in range(len(matrix)):
        pivot, matrix[i, i] = 1 / matrix[i, i].real, 1
        for j in range(len(matrix)):
            matrix[i, j] *= pivot
        for row in range(len(matrix)):
            if row != i:
                factor, matrix[row, i] = matrix[row, i], 0
                for j in range(len(matrix)):
                    matrix[row, j] -= factor * matrix[i, j]


@step
def _combine(
    signal: Part3,
    channel: Part3,
    gain: float,
    precision: Complex2,
    errors: Real1,
    taps: LaneArray,
    matched: Single2,
    sinr: Float2,
) -> None:
    symbols, antennas, carriers = signal.shape
    mean = 0.0
    for a in range(antennas):
        mean += precision[a, a].real / antennas
    for s in range(symbols):
        trust = 1 / (1 + errors[s] * gain * gain * mean)
        for k in range(0, carriers, LANES):
            summed, strength = every(0j), every(0.0)
            for a in range(antennas):
                taps[a] = read_scaled(channel[s, a], k, gain)
            for a in range(antennas):
                weight = every(0j)
                for b in range(antennas):
                    weight += taps[b] * precision[a, b]
                summed += conj(weight) * read_scaled(signal[s, a], k, gain)
                strength += (conj(weight) * taps[a]).real
            summed = where(strength > 0.0, summed * trust, 0.0)
            real, imag = max(summed.real, -_HUGE), max(summed.imag, -_HUGE)
            write(matched[s], k, joined(min(real, _HUGE), min(imag, _HUGE)))
            write(sinr[s], k, min(max(strength * trust, 0.0), _HUGE))


@Kernel
def combine(
    signal: Part3, channel: Part3, noise: Complex2, errors: Real1, matched: Single2, sinr: Float2
) -> None:
    """hᴴ R⁻¹ y into `matched` and hᴴ R⁻¹ h into `sinr`, both [B, K], from y and h, [B, A, K].

    `noise` is R. Both results are lowered for `errors`, [B], the variance of the error in h.
    """
    antennas, level = len(noise), 0.0
    precision = zeros((antennas, antennas), np.complex128)
    for a in range(antennas):
        level += noise[a, a].real
    for a in range(antennas):
        for b in range(antennas):
            precision[a, b] = noise[a, b] * (1 / level)
    _invert(precision)
    gain, taps = 1 / math.sqrt(level), complexes((antennas,))
    _combine(signal, channel, gain, precision, errors, taps, matched, sinr)


@inlined
def _quick(value: Lanes, sinr: Lanes, unit: float, soft: LaneArray) -> None:
    """Each bit's distance to its nearest boundary. QPSK gets the right bits, up to a factor."""
    real, imag = value.real * (4 * unit), value.imag * (4 * unit)
    boundary = sinr * (4 * unit * unit * (1 << len(soft)))
    for pair in range(len(soft)):
        soft[pair] = joined(real, imag)
        boundary *= 0.5
        real, imag = boundary - max(real, 0.0 - real), boundary - max(imag, 0.0 - imag)


@inlined
def _unit(width: int) -> float:
    """Half the distance between the points of a square QAM."""
    return math.sqrt(1.5 / ((1 << width) - 1))


@step
def _weigh(value: Lanes, sinr: Lanes, unit: float, odds: LaneArray) -> None:
    """The likelihood of each level of one axis, from the highest down, over the likeliest's."""
    levels, best = len(odds), every(-_HUGE)
    for index in range(levels):
        level = unit * (levels - 1 - 2 * index)
        odds[index] = fit = value * (2 * level) - sinr * (level * level)
        best = max(best, fit)
    for index in range(levels):
        odds[index] = decay(best - odds[index], _SUREST)


@step
def _exact(value: Lanes, sinr: Lanes, unit: float, odds: LaneArray, soft: LaneArray) -> None:
    """The soft bits of one axis, whose levels count in Gray's code."""
    _weigh(value, sinr, unit, odds)
    for bit in range(len(soft)):
        zero, one = every(0.0), every(0.0)
        for index in range(len(odds)):
            # 3GPP's code is that of Gray, with all bits but the first inverted.
            if ((index ^ index >> 1) >> (len(soft) - 1 - bit) & 1) == (bit == 0):
                one += odds[index]
            else:
                zero += odds[index]
        soft[bit] = logarithm(zero / one)


@step
def _demap(
    matched: Single2,
    sinr: Float2,
    bits: Widths,
    work: LaneArray,
    staged: Single2,
    llr: Single3,
) -> None:
    (symbols, carriers, pairs), soft, strength = llr.shape, view(staged), every(0.0)
    unit = _unit(2 * pairs)
    for s in range(symbols):
        for k in range(0, carriers, LANES):
            strength += read(sinr[s], k)
    quick = pairs == 1 or total(strength) >= _CLEAR * (1 << 2 * pairs) * sinr.size
    for s in range(symbols):
        for k in range(0, carriers, LANES):
            value, own = read(matched[s], k), read(sinr[s], k)
            if quick:
                _quick(value, own, unit, soft)
            else:
                _exact(value.real, own, unit, work[0], work[1, :pairs])
                _exact(value.imag, own, unit, work[0], work[2, :pairs])
                for pair in range(pairs):
                    soft[pair] = joined(work[1, pair], work[2, pair])
                first = joined(work[1, 0], work[2, 0])
                soft[0] = where(read(bits[s], k) - 2.0, first, value * 8**0.5)
            out = llr[s, k : k + LANES]
            for pair in range(pairs):
                for lane in range(len(out)):
                    out[lane, pair] = staged[pair, lane]


@Kernel
def demap(matched: Single2, sinr: Float2, bits: Widths, llr: Single3) -> None:
    """The soft bits of 3GPP's square QAM, and of QPSK where `bits`, [B, K], is 2.

    `llr` is [B, K, bits / 2], with each pair of soft bits as one complex number.
    """
    pairs = llr.shape[2]
    _demap(matched, sinr, bits, reals((3, 1 << pairs)), zeros((pairs, LANES), np.complex64), llr)


@step
def _moments(value: Lanes, sinr: Lanes, unit: float, odds: LaneArray) -> tuple[Lanes, Lanes]:
    _weigh(value, sinr, unit, odds)
    whole, mean, square = every(0.0), every(0.0), every(0.0)
    for index in range(len(odds)):
        level = unit * (len(odds) - 1 - 2 * index)
        whole, mean = whole + odds[index], mean + odds[index] * level
        square += odds[index] * (level * level)
    return mean / whole, square / whole


@Kernel
def expect(matched: Single2, sinr: Float2, pilots: Part2, bits: Widths, width: int) -> None:
    """Turn `matched` and `sinr` into each element's mean and mean square, for QAM of this `width`.

    Where `bits` is 0, they are those of the `pilots`. All four are [B, K].
    """
    unit, odds = _unit(width), reals((1 << width // 2,))
    for s in range(len(matched)):
        for k in range(0, matched.shape[1], LANES):
            value, own = read(matched[s], k), read(sinr[s], k)
            real, imag = (
                _moments(value.real, own, unit, odds),
                _moments(value.imag, own, unit, odds),
            )
            unknown, pilot = read(bits[s], k), read(pilots[s], k)
            write(matched[s], k, where(unknown, joined(real[0], imag[0]), pilot))
            write(sinr[s], k, where(unknown, real[1] + imag[1], abs2(pilot)))
