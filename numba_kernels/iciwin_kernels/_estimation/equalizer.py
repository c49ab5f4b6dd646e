"""Linear MMSE on a band of H, once the far carriers have been cancelled.

For a prior with means m and variances V, the posterior is m + δ, where
(Hᴴ W H + V⁻¹) δ = Hᴴ W (y - H m), and W weighs each carrier by what the band does not explain.
"""

from typing import NamedTuple

from iciwin_kernels._estimation.leakage import spill
from iciwin_kernels._estimation.model import Belief, Estimate, Heard
from iciwin_kernels._jit import Complex2, Kernel, Real1, step
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    abs2,
    complex_lanes,
    complex_zero,
    conj,
    gather,
    real_lanes,
    real_zero,
    scatter,
)

_MIN_GAIN = 1e-12
_MIN_DOUBT = 1e-6  # a prior's variance, over the estimate's: a certain one could not be divided out


class Band(NamedTuple):
    """`leaks`, [3, 2 R + 1], is G_q for offsets from -R to R. `shares` is as `spill` takes it."""

    leaks: Complex2
    shares: Real1


@step
def _add_antenna(
    columns: LaneArray, signal: LaneArray, weight: LaneArray, matrix: LaneArray, right: LaneArray
) -> None:
    """columns[k, d] is H[k + d - R, k], and matrix[k, j] is the entry j below the diagonal."""
    width, band = columns.shape
    for k in range(width):
        for d in range(band):
            weighted = columns[k, d] * weight[k + d]
            right[k] += conj(weighted) * signal[k + d]
            for j in range(min(d + 1, width - k)):
                matrix[k, j] += conj(columns[k + j, d - j]) * weighted


@step
def _eliminate(matrix: LaneArray, right: LaneArray, width: int) -> None:
    """L D Lᴴ in place, with 1/D on the diagonal, and `right` carried through L⁻¹."""
    band = matrix.shape[1]
    for k in range(width):
        inverse = 1.0 / matrix[k, 0].real
        for j in range(1, band):
            factor = matrix[k, j] * inverse
            right[k + j] -= factor * right[k]
            for i in range(j, band):
                matrix[k + j, i - j] -= matrix[k, i] * conj(factor)
            matrix[k, j] = factor
        matrix[k, 0] = complex_zero() + inverse


@step
def _substitute(matrix: LaneArray, right: LaneArray, width: int, row: LaneArray) -> None:
    """Solve, and replace the factors by the band of the inverse (Takahashi's recurrence)."""
    band = matrix.shape[1]
    for k in range(width - 1, -1, -1):
        diagonal = matrix[k, 0].real
        solution = right[k] * diagonal
        for j in range(1, band):
            row[j] = matrix[k, j]
        for j in range(1, band):
            entry = complex_zero()
            for i in range(1, j + 1):
                entry -= matrix[k + i, j - i] * row[i]
            for i in range(j + 1, band):
                entry -= conj(matrix[k + j, i - j]) * row[i]
            matrix[k, j] = entry
            diagonal -= (conj(row[j]) * entry).real
            solution -= conj(row[j]) * right[k + j]
        matrix[k, 0], right[k] = complex_zero() + diagonal, solution


@Kernel
def equalize(
    heard: Heard, channel: Estimate, cancelled: Belief, prior: Belief, band: Band, out: Belief
) -> None:
    """Each symbol's estimate and error variance, which owe nothing to its own prior.

    `heard` is what is left after `cancelled`. The channel's error counts as noise.
    """
    (symbols, antennas, width), count = heard.noise.shape, band.leaks.shape[1]
    reach, plane, leaks = count // 2, antennas * width, band.leaks
    matrix, right = complex_lanes((width + count, count)), complex_lanes((width + count,))
    columns, row = complex_lanes((width, count)), complex_lanes((count,))
    signal, weight = complex_lanes((width + count,)), real_lanes((width + count,))
    power, noise = real_lanes((width,)), real_lanes((width,))
    for first in range(0, symbols, WIDTH):
        for k in range(width + count):
            right[k] = complex_zero()
            for j in range(count):
                matrix[k, j] = complex_zero()
        for start in range(0, plane, width):
            for k in range(width + count):
                inside = reach <= k < reach + width
                signal[k] = (
                    gather(heard.residual, first, start + k - reach) if inside else complex_zero()
                )
            for k in range(width):
                level = gather(channel.terms, first, start + k)
                slope = gather(channel.terms, first, plane + start + k)
                bend = gather(channel.terms, first, 2 * plane + start + k)
                restored = gather(cancelled.mean, first, k) - gather(prior.mean, first, k)
                for d in range(count):
                    columns[k, d] = level * leaks[0, d] + slope * leaks[1, d] + bend * leaks[2, d]
                    signal[k + d] += columns[k, d] * restored
                power[k] = abs2(slope) * gather(cancelled.variance, first, k)
                noise[k] = gather(heard.noise, first, start + k)
                for order in range(2):
                    noise[k] += gather(channel.errors, first, order * plane + start + k)
            spill(power, band.shares, reach, noise)
            for k in range(width):
                weight[reach + k] = 1.0 / noise[k]
            _add_antenna(columns, signal, weight, matrix, right)
        for k in range(width):
            least = _MIN_DOUBT / (matrix[k, 0].real + _MIN_DOUBT)
            power[k] = 1.0 / max(gather(prior.variance, first, k), least)
            matrix[k, 0] += power[k]
        _eliminate(matrix, right, width)
        _substitute(matrix, right, width, row)
        for k in range(width):
            spread = matrix[k, 0].real
            scale = 1.0 / max(real_zero() + 1.0 - spread * power[k], _MIN_GAIN)
            scatter(out.mean, first, k, gather(prior.mean, first, k) + right[k] * scale)
            scatter(out.variance, first, k, spread * scale)
