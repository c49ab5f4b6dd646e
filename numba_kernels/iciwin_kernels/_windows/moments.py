"""Each block's R and Λ in a basis P of M polynomials: the one pass over the taps.

The band's K harmonics are taken as 1, √2 cos and √2 sin about the block's centre. A *moment* is
Σ_t P[t, m] harmonic_d[t] h[t, l] / √N, and PᵀRP is the Gram matrix of the moments. Each product of
a polynomial and a harmonic is real, and even or odd about the centre, so the taps are folded into
sums and differences first, which halves the work.
"""

from typing import NamedTuple

from iciwin_kernels._batch import Channel, prefetch_taps, tap
from iciwin_kernels._jit import (
    Complex2,
    Int2,
    Kernel,
    Real2,
    Real3,
    Real4,
    step,
)
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    abs2,
    as_lanes,
    complex_lanes,
    complex_zero,
    conj,
    real_zero,
    scatter,
)
from iciwin_kernels._lanes.integers import BYTES

# Moments summed at once. Each takes two of AVX-512's 32 registers, or four of AVX2's 16.
ROWS = 4 if BYTES == 64 else 2
_TILE = 16  # folded samples in the first-level cache at a time

_AHEAD = 16  # samples


class Projection(NamedTuple):
    """The tables for one N and K. Half a block is H = ceil(N/2) samples.

    Attributes:
        weights: [2, H, rows], the even and the odd products, padded to a multiple of ROWS.
        slots: [2, rows], where each goes among the moments: d M + m, or K M for padding.
        products: [M (M + 1) / 2, H], P[t, i] P[t, j] for j ≤ i. In both tables, the centre sample
            of an odd N is halved, since folding counts it twice.
    """

    weights: Real3
    slots: Int2
    products: Real2
    order: int


class Summary(NamedTuple):
    """What the tracker needs of each block. Matrices are lower triangles, row after row.

    Attributes:
        moments: [groups, L, K M + 1, 2 WIDTH], complex lanes.
        power: [groups, H, 2 WIDTH], complex lanes: Σ_l |h[t, l]|², plus i times that at N - 1 - t.
        signal: [B, M (M + 1) / 2], PᵀRP.
        total: [B, M (M + 1) / 2], Pᵀ diag(power) P.
    """

    moments: Real4
    power: Real3
    signal: Complex2
    total: Real2


@step
def _fold(
    channel: Channel, first: int, start: int, count: int, folded: LaneArray, power: LaneArray
) -> None:
    _, size, delays = channel.double.shape
    half = (size + 1) // 2
    for i in range(count):
        t = start + i
        ahead, soon = (
            (first, t + _AHEAD) if t + _AHEAD < half else (first + WIDTH, t + _AHEAD - half)
        )
        prefetch_taps(channel, ahead, soon)
        prefetch_taps(channel, ahead, size - 1 - soon)
        early_power, late_power = real_zero(), real_zero()
        for lag in range(delays):
            early = tap(channel, first, t * delays + lag)
            late = tap(channel, first, (size - 1 - t) * delays + lag)
            folded[lag, 0, i], folded[lag, 1, i] = early + late, early - late
            early_power += abs2(early)
            late_power += abs2(late)
        power[t] = early_power + 1j * late_power


@step
def _accumulate(
    folded: LaneArray, start: int, count: int, tables: Projection, moments: LaneArray
) -> None:
    for lag in range(len(folded)):
        for parity in range(2):
            slots, weights = tables.slots[parity], tables.weights[parity, start:]
            for r in range(0, len(slots), ROWS):
                a, b, c, d = complex_zero(), complex_zero(), complex_zero(), complex_zero()
                for i in range(count):
                    sample, row = folded[lag, parity, i], weights[i, r:]
                    a += row[0] * sample
                    b += row[1] * sample
                    if ROWS > 2:
                        c += row[2] * sample
                        d += row[3] * sample
                moments[lag, slots[r]] += a
                moments[lag, slots[r + 1]] += b
                if ROWS > 2:
                    moments[lag, slots[r + 2]] += c
                    moments[lag, slots[r + 3]] += d


@step
def _store_signal(moments: LaneArray, order: int, first: int, signal: Complex2) -> None:
    band = moments.shape[1] // order
    entry = 0
    for i in range(order):
        # Two entries of the row at a time; the second of the last pair may lie beyond it.
        for j in range(0, i + 1, 2):
            a, b = complex_zero(), complex_zero()
            for d in range(band):
                for lag in range(len(moments)):
                    row = moments[lag, d * order :]
                    left = conj(row[i])
                    a += left * row[j]
                    b += left * row[j + 1]
            scatter(signal, first, entry + j, a)
            if j < i:
                scatter(signal, first, entry + j + 1, b)
        entry += i + 1


@step
def _store_total(power: LaneArray, tables: Projection, first: int, total: Real2) -> None:
    entry = 0
    for i in range(tables.order):
        for j in range(0, i + 1, 2):
            a, b, other = complex_zero(), complex_zero(), entry + min(j + 1, i)
            for t in range(len(power)):
                a += tables.products[entry + j, t] * power[t]
                b += tables.products[other, t] * power[t]
            sign = -1.0 if i % 2 else 1.0  # P[i] P[j] is odd about the centre if i + j is odd
            scatter(total, first, other, b.real - sign * b.imag)
            scatter(total, first, entry + j, a.real + sign * a.imag)
        entry += i + 1


@Kernel
def summarize(channel: Channel, tables: Projection, out: Summary) -> None:
    """Fill `out` for every block."""
    _, size, delays = channel.double.shape
    half = (size + 1) // 2
    folded = complex_lanes((delays, 2, _TILE))
    for first in range(0, len(channel.noise), WIDTH):
        moments, power = as_lanes(out.moments[first // WIDTH]), as_lanes(out.power[first // WIDTH])
        for lag in range(delays):
            for slot in range(moments.shape[1]):
                moments[lag, slot] = complex_zero()
        for start in range(0, half, _TILE):
            count = min(_TILE, half - start)
            _fold(channel, first, start, count, folded, power)
            _accumulate(folded, start, count, tables, moments)
        _store_signal(moments, tables.order, first, out.signal)
        _store_total(power, tables, first, out.total)
