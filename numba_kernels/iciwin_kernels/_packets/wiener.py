"""A Wiener filter that is diagonal in the product of two real bases, in time and in frequency.

Between the pilots and the channel, real and imaginary parts lie in *planes* of their own,
[S, A, 2, n], so that every product is one of real matrices.
"""

import math
from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex2, Complex3, Int1, Kernel, Real1, step
from iciwin_kernels._lanes.arithmetic import abs2, conj, where
from iciwin_kernels._lanes.rows import read, read_scaled, write, write_scaled
from iciwin_kernels._lanes.singles import complexes, every, total
from iciwin_kernels._lanes.types import LANES, LaneArray
from iciwin_kernels._packets.arrays import (
    SILENCE,
    Float1,
    Float2,
    Float4,
    Part2,
    Part3,
    Single1,
    Single3,
    WrittenPart3,
    energy,
    fill_ramp,
    joined,
)
from iciwin_kernels._packets.products import product

CLEANEST = 1e-5  # the least noise that is assumed, over the signal
DELAY_LAG = 6  # carriers, over which delays a prefix apart differ by less than half a turn
_LOADING = 0.05  # of the noise's covariance
_EMPTY = 1e-2  # a mode with less of the signal than this, over an element's, counts as noise
_STRONG = 0.02  # of the strongest mode in frequency; those above it show the channel's motion


class Tables(NamedTuple):
    """For B × K elements, in tiles of T carriers that have M modes in frequency each.

    Attributes:
        rows: [S], the symbols with pilots.
        comb: [K], 1 on the carriers with pilots, and 0 elsewhere.
        times, tones: The bases, [S, S] and [T, M].
        powers: [S, tiles × M], of each mode. The last is the strongest.
        to_symbols, to_carriers: [B, S] and [M, T].
        gains: [tiles × M], the mean square over K of each row of `to_carriers`.
    """

    rows: Int1
    comb: Float1
    times: Float2
    tones: Float2
    powers: Float2
    to_symbols: Float2
    to_carriers: Float2
    gains: Float1


@step
def _observe(
    signal: Part3, sent: Part2, before: Complex3, rows: Int1, comb: Float1, seen: Single3
) -> float:
    """What the pilots show of the channel, times the gain that is returned."""
    level = SILENCE
    for row in rows:
        for a in range(signal.shape[1]):
            level += energy(signal[row, a]) + (energy(before[row, a]) if len(before) else 0.0)
    gain = math.sqrt(seen.size / level)
    for s in range(len(rows)):
        for a in range(signal.shape[1]):
            heard, pilots = signal[rows[s], a], sent[rows[s]]
            for k in range(0, len(comb), LANES):
                value = read_scaled(heard, k, gain) * conj(read(pilots, k))
                if len(before):
                    value += read_scaled(before[rows[s], a], k, gain)
                write(seen[s, a], k, value * read(comb, k))
    return gain


@step
def _centre(seen: Single3, pilots: Part2, near: float) -> float:
    """The mean delay. Where control has displaced the first `pilots`, the second stand in."""
    turn = every(0j)
    for s in range(len(seen)):
        for a in range(seen.shape[1]):
            row = seen[s, a]
            for k in range(0, len(row) if s == 0 else 0, LANES):
                write(row, k, where(abs2(read(pilots[0], k)), read(row, k), read(seen[1, a], k)))
            for k in range(0, len(row) - DELAY_LAG, LANES):
                turn += read(row, k) * conj(read(row, k + DELAY_LAG))
    angle = 2 * math.pi * DELAY_LAG
    rest = total(turn) * complex(math.cos(angle * near), -math.sin(angle * near))
    return near + math.atan2(rest.imag, rest.real) / angle


@step
def _split(seen: Single3, ramp: Single1, planes: Float4) -> None:
    for s in range(len(seen)):
        for a in range(seen.shape[1]):
            for k in range(0, len(ramp), LANES):
                value = read(seen[s, a], k) * conj(read(ramp, k))
                write(planes[s, a, 0], k, value.real)
                write(planes[s, a, 1], k, value.imag)


@step
def _products(
    planes: Float4, first: int, second: int, lag: int, weights: Float2, least: float
) -> complex:
    """Σ planes[s + lag, first] conj(planes[s, second]), where the weights exceed the `least`.

    The last row of the `weights` stands for all further ones.
    """
    summed = every(0j)
    for s in range(len(planes) - lag):
        own = weights[min(s, len(weights) - 1)]
        for k in range(0, len(own), LANES):
            both = joined(planes, s + lag, first, k) * conj(joined(planes, s, second, k))
            summed += both * (read(own, k) > least)
    return complex(total(summed))


@step
def _count(weights: Float2, least: float) -> float:
    count = every(0.0)
    for s in range(len(weights)):
        for k in range(0, weights.shape[1], LANES):
            count += read(weights[s], k) > least
    return float(total(count))


@step
def _measure(
    planes: Float4, modes: Float4, comb: Float2, powers: Float2, covariance: Complex2
) -> tuple[float, float]:
    """The signal's power and the noise's. The noise is what the pilots have beside their modes."""
    antennas, pilots = len(covariance), len(planes) * _count(comb, 0.0)
    level, noise, share = 1e-20, 0.0, 1 / (pilots - _count(powers, _EMPTY))
    for a in range(antennas):
        for b in range(a + 1):
            whole = _products(planes, a, b, 0, comb, 0.0)
            left = (whole - _products(modes, a, b, 0, powers, _EMPTY)) * share
            covariance[a, b], covariance[b, a] = left, left.conjugate()
            if a == b:
                level += whole.real / (pilots * antennas)
                noise += left.real / antennas
    noise = max(noise, CLEANEST * level)
    for a in range(antennas):
        # The second bound is above the rounding of that difference.
        covariance[a, a] += max(_LOADING * noise, CLEANEST / 2 * level)
    return max(level - noise, 0.05 * level), noise


@step
def _motion(paths: Float4, powers: Float2, noise: float) -> complex:
    """The correlation of the strongest `paths` from one symbol with pilots to the next."""
    strengths, pairs = powers[len(powers) - 1 :], len(paths) - 1
    least = _STRONG * strengths[0, powers.shape[1] - 1]
    both, across = 0.0, 0j
    for a in range(paths.shape[1]):
        across += _products(paths, a, a, 1, strengths, least)
        for first in range(2):
            both += _products(paths[first : first + pairs], a, a, 0, strengths, least).real / 2
    noisy = noise * pairs * paths.shape[1] * _count(strengths, least)
    return across * (1 / (max(both - noisy, 0.1 * both) + SILENCE))


@step
def _shrink(
    modes: Float4, powers: Float2, ratio: float, gains: Float1, to_symbols: Float2, error: Real1
) -> None:
    for b in range(len(error)):
        error[b] = 1
    for s in range(len(modes)):
        kept = every(0.0)
        for k in range(0, len(gains), LANES):
            inverse = 1.0 / (read(powers[s], k) + ratio)
            kept += inverse * read(gains, k)
            for a in range(modes.shape[1]):
                for part in range(2):
                    write(modes[s, a, part], k, read(modes[s, a, part], k) * inverse)
        for b in range(len(error)):
            error[b] -= total(kept) * to_symbols[b, s] * to_symbols[b, s]


@step
def _interpolate(
    planes: Float4,
    ramp: Single1,
    to_symbols: Float2,
    gain: float,
    sent: Part2,
    column: LaneArray,
    channel: Complex3,
    left: WrittenPart3,
) -> complex:
    """The `channel` on all symbols. Returns the sum of its turns from one symbol to the next."""
    turn, loss = every(0j), 1 / gain
    for a in range(planes.shape[1]):
        for k in range(0, len(ramp), LANES):
            for s in range(len(planes)):
                column[s] = joined(planes, s, a, k) * read(ramp, k)
            last = every(0j)
            for b in range(len(channel)):
                value = every(0j)
                for s in range(len(planes)):
                    value += column[s] * to_symbols[b, s]
                if len(left):
                    news = (value - read_scaled(channel[b, a], k, gain)) * read(sent[b], k)
                    write_scaled(left[b, a], k, read_scaled(left[b, a], k, gain) - news, loss)
                write_scaled(channel[b, a], k, value, loss)
                turn, last = turn + value * conj(last), value
    return complex(total(turn))


@Kernel
def estimate(
    signal: Part3,
    sent: Part2,
    delay: float,
    from_dmrs: bool,
    rows: Int1,
    comb: Float1,
    times: Float2,
    tones: Float2,
    powers: Float2,
    to_symbols: Float2,
    to_carriers: Float2,
    gains: Float1,
    channel: Complex3,
    covariance: Complex2,
    error: Real1,
    left: WrittenPart3,
) -> tuple[float, float, float, complex, complex]:
    """The `channel` of what was `sent`, [B, K], in the `signal`; both are [B, A, K].

    Args:
        delay: That on which the prior is centred, in symbol lengths.
        from_dmrs: Whether to move it to the pilots' own mean delay, and to fill their gaps.
        covariance: [A, A], for that of the noise.
        error: [B], for the variance of the channel's error.
        left: Empty, or the `signal` itself, from which `channel` × `sent` has been subtracted. It
            is then left without the new channel's share instead.

    Returns:
        The signal's power, the noise's and the delay. Then the channel's turn from one symbol to
        the next, and the pilots' correlation from one of their symbols to the next.
    """
    symbols, antennas, carriers = len(rows), signal.shape[1], len(comb)
    (tile, width), planes = tones.shape, 2 * symbols * antennas
    seen, ramp = (
        zeros((symbols, antennas, carriers), np.complex64),
        zeros((carriers,), np.complex64),
    )
    gain = _observe(signal, sent, channel[: len(left)], rows, comb, seen)
    if from_dmrs:
        delay = _centre(seen, sent[rows[0] :], delay)
    fill_ramp(delay, ramp)
    parts = zeros((symbols, antennas, 2, carriers), np.float32)
    paths = zeros((symbols, antennas, 2, len(gains)), np.float32)
    modes = zeros((symbols, antennas, 2, len(gains)), np.float32)
    tiles, by_symbol = planes * (carriers // tile), (symbols, modes.size // symbols)
    _split(seen, ramp, parts)
    product(shaped(parts, (tiles, tile)), tones, shaped(paths, (tiles, width)))
    product(times, shaped(paths, by_symbol), shaped(modes, by_symbol))
    power, noise = _measure(parts, modes, shaped(comb, (1, carriers)), powers, covariance)
    _shrink(modes, powers, noise / power, gains, to_symbols, error)
    product(shaped(modes, (tiles, width)), to_carriers, shaped(parts, (tiles, tile)))
    turn = _interpolate(parts, ramp, to_symbols, gain, sent, complexes((symbols,)), channel, left)
    unit = 1 / (gain * gain)
    for a in range(antennas):
        for b in range(antennas):
            covariance[a, b] *= unit
    for b in range(len(error)):
        error[b] *= power * unit
    return power * unit, noise * unit, delay, turn, _motion(paths, powers, noise)
