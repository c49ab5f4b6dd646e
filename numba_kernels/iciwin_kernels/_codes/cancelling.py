"""Fits y = Σ_u x[u] ∘ (Φᵀ c[u]) + z for known x, real modes Φ and white coefficients c."""

import numpy as np

from iciwin_kernels._jit import Complex2, Complex3, Kernel, Real2, step


@step
def _solve(
    gram: Complex2, ratio: float, matched: Complex2, factor: Complex2, out: Complex2
) -> float:
    """Row a of `out` solves (gram + ratio I) c = matched[a], by Cholesky. Returns Σ matchedᴴ c."""
    size, explained = len(gram), 0.0
    for i in range(size):
        for j in range(i + 1):
            total = gram[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k].conjugate()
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
    signal: Complex3, used: Real2, sent: Complex3, modes: Real2, cleanest: float, out: Complex3
) -> None:
    """Each sender's share of `signal`, [B, A, K], into `out`, [U B, A, K].

    Args:
        used: [B, K], 1 on the elements to go by, and 0 elsewhere.
        sent: [U, B, K].
        modes: [B K, M].
        cleanest: The least noise to assume, over the signal.
    """
    (symbols, antennas, carriers), senders, width = signal.shape, len(sent), modes.shape[1]
    size, energy, count = senders * width, 0.0, 1e-9
    gram, factor = np.zeros((size, size), np.complex128), np.empty((size, size), np.complex128)
    matched = np.zeros((antennas, size), np.complex128)
    scaled = np.empty(modes.shape)
    for u in range(senders):
        # The real parts of the blocks up to the diagonal, and the imaginary ones below it.
        for part in range(2 * u + 1):
            v, unit = part // 2, 1j if part % 2 else 1 + 0j
            for n in range(len(modes)):
                s, k = divmod(n, carriers)
                weight = used[s, k] * (unit * sent[u, s, k] * sent[v, s, k].conjugate()).real
                for m in range(width):
                    scaled[n, m] = weight * modes[n, m]
            block = np.dot(scaled.T, modes)
            for i in range(width):
                for j in range(width):
                    gram[u * width + i, v * width + j] += unit * block[i, j]
    for n in range(len(modes)):
        s, k = divmod(n, carriers)
        count += used[s, k]
        for a in range(antennas if used[s, k] else 0):
            energy += signal[s, a, k].real ** 2 + signal[s, a, k].imag ** 2
            for u in range(senders):
                seen, row = sent[u, s, k].conjugate() * signal[s, a, k], matched[a, u * width :]
                for m in range(width):
                    row[m] += complex(seen.real * modes[n, m], seen.imag * modes[n, m])

    # A first solve tells how much is left, and the second takes that as its noise.
    found = np.empty((antennas, size), np.complex128)
    left = (energy - _solve(gram, 1e-2, matched, factor, found)) / max(1 - size / count, 0.25)
    ratio = max(left, cleanest * energy) / max(energy - left, 0.05 * energy, 1e-200)
    _solve(gram, ratio * senders + 1e-9, matched, factor, found)
    for u in range(senders):
        for n in range(len(modes)):
            s, k = divmod(n, carriers)
            for a in range(antennas):
                real = imag = 0.0
                for m in range(width):
                    real += modes[n, m] * found[a, u * width + m].real
                    imag += modes[n, m] * found[a, u * width + m].imag
                out[u * symbols + s, a, k] = complex(real, imag) * sent[u, s, k]
