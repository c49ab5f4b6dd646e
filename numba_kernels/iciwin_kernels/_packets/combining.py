"""One tap for each element, and soft bits that are just good enough for a decoder's first try."""

from iciwin_kernels._codes.types import Soft2
from iciwin_kernels._jit import Complex2, Complex3, Kernel, Real1, Real2, step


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


@Kernel
def combine(
    signal: Complex3,
    channel: Complex3,
    noise: Complex2,
    errors: Real1,
    matched: Complex2,
    sinr: Real2,
) -> None:
    """Add hᴴ R⁻¹ y to `matched` and hᴴ R⁻¹ h to `sinr`, both [B, K], from y and h, [B, A, K].

    `noise` is R, and becomes R⁻¹. Both results are lowered for `errors`, [B], the variance of the
    error in h.
    """
    symbols, antennas, carriers = signal.shape
    _invert(noise)
    precision = 0.0
    for a in range(antennas):
        precision += noise[a, a].real / antennas
    for s in range(symbols):
        for a in range(antennas):
            for b in range(antennas):
                factor = noise[a, b] * (1 / (1 + errors[s] * precision))
                for k in range(carriers):
                    weight = channel[s, a, k].conjugate() * factor
                    matched[s, k] += weight * signal[s, b, k]
                    sinr[s, k] += (weight * channel[s, b, k]).real


@Kernel
def demap(matched: Complex2, sinr: Real2, llr: Soft2) -> None:
    """`llr`, [B K, bits], of 3GPP's square QAM, by each bit's distance to its nearest boundary.

    `sinr` is [B, K] or [B, 1]. QPSK among larger points gets the right bits, up to a factor.
    """
    (symbols, carriers), width = matched.shape, llr.shape[1]
    unit = (1.5 / ((1 << width) - 1)) ** 0.5  # half the distance between points
    for s in range(symbols):
        for k in range(carriers):
            real, imag = 4 * unit * matched[s, k].real, 4 * unit * matched[s, k].imag
            boundary = 4 * unit * unit * (1 << width // 2) * sinr[s, min(k, sinr.shape[1] - 1)]
            for bit in range(0, width, 2):
                llr[s * carriers + k, bit], llr[s * carriers + k, bit + 1] = real, imag
                boundary /= 2
                real, imag = boundary - abs(real), boundary - abs(imag)
