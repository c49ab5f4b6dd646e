"""Fits y = Σ_u x[u] ∘ (Φᵀ c[u]) + z for known x, real modes Φ and white coefficients c."""

import numpy as np

from iciwin_kernels._frames.numerics.lapack import PLAIN, TRANSPOSED, multiply
from iciwin_kernels._jit import Complex2, Complex3, Kernel, Real1, Real2, step
from iciwin_kernels._sums import inner


@step
def _solve(
    gram: Complex2, ratio: float, matched: Complex2, factor: Complex2, out: Complex2
) -> float:
    """Row a of `out` solves (gram + ratio I) c = matched[a], by Cholesky. Returns Σ matchedᴴ c."""
    size, explained = len(gram), 0.0
    for i in range(size):
        for j in range(i + 1):
            total = gram[i, j] - inner(factor[j, :j], factor[i])
            # The diagonal holds its inverse.
            factor[i, j] = total * factor[j, j].real if j < i else (abs(total.real) + ratio) ** -0.5
    for a in range(len(out)):
        for i in range(size):
            total = matched[a, i]
            for k in range(i):
                total -= factor[i, k] * out[a, k]
            out[a, i] = total = total * factor[i, i].real
            explained += total.real**2 + total.imag**2
        for i in range(size - 1, -1, -1):
            out[a, i] *= factor[i, i].real
            for k in range(i):
                out[a, k] -= factor[i, k].conjugate() * out[a, i]
    return explained


@Kernel
def fit(
    signal: Complex3,
    used: Real1,
    sent: Complex2,
    modes: Real2,
    cleanest: float,
    residual: Complex3,
    powers: Real2,
) -> None:
    """`signal`, [B, A, K], less the senders' shares into `residual`, and their `powers`, [U, A].

    Args:
        used: [B K], 1 on the elements to go by, and 0 elsewhere.
        sent: [U, B K].
        modes: [M, B K].
        cleanest: The least noise to assume, over the signal.
        powers: Zeros.
    """
    (symbols, antennas, carriers), senders, (width, length) = signal.shape, len(sent), modes.shape
    size, energy, count = senders * width, 0.0, 1e-9
    gram, factor = np.zeros((size, size), np.complex128), np.empty((size, size), np.complex128)
    scaled, block = np.empty((width + 1, length)), np.empty((width, width))
    for u in range(senders):
        # The real parts of the blocks up to the diagonal, and the imaginary ones below it.
        for part in range(2 * u + 1):
            v, unit = part // 2, 1j if part % 2 else 1 + 0j
            for n in range(length):
                scaled[width, n] = used[n] * (unit * sent[u, n] * sent[v, n].conjugate()).real
            for m in range(width):
                for n in range(length):
                    scaled[m, n] = scaled[width, n] * modes[m, n]
            multiply(scaled, PLAIN, modes, TRANSPOSED, block)
            for i in range(width):
                for j in range(width):
                    gram[u * width + i, v * width + j] += unit * block[i, j]

    # Rows 2 (a U + u) and the next hold the two parts of one sender on one antenna.
    parts, found = np.empty((2 * antennas * senders, length)), np.empty((2 * powers.size, width))
    for s in range(symbols):
        start = s * carriers
        for k in range(carriers):
            count += used[start + k]
        for row in range(powers.size):
            heard, own = signal[s, row // senders], sent[row % senders, start:]
            real, imag, mask = parts[2 * row, start:], parts[2 * row + 1, start:], used[start:]
            for k in range(carriers):
                energy += mask[k] * (heard[k].real ** 2 + heard[k].imag ** 2)
                value = own[k].conjugate() * heard[k]
                real[k], imag[k] = mask[k] * value.real, mask[k] * value.imag
    energy /= senders
    multiply(parts, PLAIN, modes, TRANSPOSED, found)
    matched = np.empty((antennas, size), np.complex128)
    solved = np.empty((antennas, size), np.complex128)
    for row in range(powers.size):
        out = matched[row // senders, row % senders * width :]
        for m in range(width):
            out[m] = complex(found[2 * row, m], found[2 * row + 1, m])

    # A first solve tells how much is left, and the second takes that as its noise.
    left = (energy - _solve(gram, 1e-2, matched, factor, solved)) / max(1 - size / count, 0.25)
    ratio = max(left, cleanest * energy) / max(energy - left, 0.05 * energy, 1e-200)
    _solve(gram, ratio * senders + 1e-9, matched, factor, solved)
    for row in range(powers.size):
        out = solved[row // senders, row % senders * width :]
        for m in range(width):
            found[2 * row, m], found[2 * row + 1, m] = out[m].real, out[m].imag
    multiply(found, PLAIN, modes, PLAIN, parts)
    for s in range(symbols):
        for row in range(powers.size):
            a, u, start, power = row // senders, row % senders, s * carriers, 0.0
            real, imag, own = parts[2 * row, start:], parts[2 * row + 1, start:], sent[u, start:]
            heard, out = residual[s, a] if u else signal[s, a], residual[s, a]
            for k in range(carriers):
                value = complex(real[k], imag[k]) * own[k]
                out[k] = heard[k] - value
                power += value.real**2 + value.imag**2
            powers[u, a] += power / signal.size
