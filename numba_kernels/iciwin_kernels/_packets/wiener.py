"""A Wiener filter that is diagonal in the product of two real bases, in time and in frequency.

Between the pilots and the channel, real and imaginary parts lie in rows of their own, so that every
product is one of real matrices.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.numerics.lapack import PLAIN, multiply
from iciwin_kernels._jit import Complex2, Complex3, Kernel, Real1, Real2, step
from iciwin_kernels._packets.arrays import Given1, dot

CLEANEST = 1e-5  # the least noise that is assumed, over the signal
_LOADING = 0.05  # of the noise's covariance


class Tables(NamedTuple):
    """For S × C pilots in a tile of B × K elements, with M modes in frequency.

    Attributes:
        times, tones: The bases, [S, S] and [C, M].
        powers: [S, M], of each mode.
        weakest: [S], the first mode that is more than noise. They come by rising power.
        to_symbols, to_carriers: [B, S] and [M, K].
        gains: [M], the mean square of each row of `to_carriers`.
        first, comb: The pilots' first carrier, and their distance.
    """

    times: Real2
    tones: Real2
    powers: Real2
    weakest: Real1
    to_symbols: Real2
    to_carriers: Real2
    gains: Real1
    first: int
    comb: int


@step
def _add_gram(rows: Real2, start: int, sign: float, covariance: Complex2) -> None:
    """Add that of one symbol's [A × tiles × 2, n], from column `start` on."""
    share = len(rows) // len(covariance)
    for a in range(len(covariance)):
        for b in range(len(covariance)):
            for tile in range(0, share, 2):
                p, q = rows[a * share + tile, start:], rows[a * share + tile + 1, start:]
                r, s = rows[b * share + tile, start:], rows[b * share + tile + 1, start:]
                covariance[a, b] += sign * complex(dot(p, r) + dot(q, s), dot(q, r) - dot(p, s))


@Kernel
def estimate(
    seen: Complex3,
    turn: Given1,
    times: Real2,
    tones: Real2,
    powers: Real2,
    weakest: Real1,
    to_symbols: Real2,
    to_carriers: Real2,
    gains: Real1,
    first: int,
    comb: int,
    by_row: Real2,
    channel: Real2,
    covariance: Complex2,
    error: Real1,
) -> tuple[float, float]:
    """The signal's power and the noise's, from what the pilots show, [S, A, tiles × C].

    Args:
        turn: [tiles × K], what the delay that the prior is centred on does to the carriers.
        by_row: [S × A × tiles × 2, M], for the pilots' modes in frequency.
        channel: The real view of a complex [B, A × tiles × K].
        covariance: [A, A], zeros, for that of the noise.
        error: [B], for the variance of the channel's error, over the power.
    """
    (symbols, antennas, count), (columns, width) = seen.shape, tones.shape
    tiles, carriers, each = count // columns, to_carriers.shape[1], len(by_row) // symbols
    parts = np.empty((len(by_row), columns))
    for row in range(len(by_row) // 2):
        start = row % tiles * columns
        values, turns = seen[row * 2 // each, row // tiles % antennas, start:], turn[first:]
        for c in range(columns):
            value = values[c] * turns[(start + c) * comb].conjugate()
            parts[2 * row, c], parts[2 * row + 1, c] = value.real, value.imag
    multiply(parts, PLAIN, tones, PLAIN, by_row)
    modes = np.empty((len(by_row), width))
    multiply(times, PLAIN, by_row.reshape(symbols, -1), PLAIN, modes.reshape(symbols, -1))

    level, noise, empty = 1e-200, 0.0, float(symbols * count)
    for s in range(symbols):
        _add_gram(parts[s * each : (s + 1) * each], 0, 1.0, covariance)
    for a in range(antennas):
        level += covariance[a, a].real / seen.size
    for s in range(symbols):
        _add_gram(modes[s * each : (s + 1) * each], int(weakest[s]), -1.0, covariance)
        empty -= tiles * (width - weakest[s])
    for a in range(antennas):
        for b in range(antennas):
            covariance[a, b] *= 1 / empty
        noise += covariance[a, a].real / antennas
    noise = max(noise, CLEANEST * level)
    power = max(level - noise, 0.05 * level)
    for a in range(antennas):
        covariance[a, a] += _LOADING * noise

    for b in range(len(error)):
        error[b] = 1
    for s in range(symbols):
        kept = 0.0
        for m in range(width):
            inverse = 1 / (powers[s, m] + noise / power)
            kept += inverse * gains[m]
            for row in range(s * each, (s + 1) * each):
                modes[row, m] *= inverse
        for b in range(len(error)):
            error[b] -= kept * to_symbols[b, s] * to_symbols[b, s]
    smooth, turned = np.empty((len(by_row), carriers)), np.empty((symbols, channel.shape[1]))
    multiply(modes, PLAIN, to_carriers, PLAIN, smooth)
    for row in range(len(by_row) // 2):
        out, turns = (
            turned[2 * row // each, 2 * row % each * carriers :],
            turn[row % tiles * carriers :],
        )
        for k in range(carriers):
            value = complex(smooth[2 * row, k], smooth[2 * row + 1, k]) * turns[k]
            out[2 * k], out[2 * k + 1] = value.real, value.imag
    multiply(to_symbols, PLAIN, turned, PLAIN, channel)
    return power, noise
