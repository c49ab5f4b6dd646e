"""MMSE-IRC's loops over B symbols, R of them with pilots, A antennas, L layers and K carriers.

A Hermitian matrix is packed into A × A real rows: the real parts on and below the diagonal, and
above it the imaginary parts of the entries below.
"""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Complex3, Int1, Kernel, Real2, SingleReal1
from iciwin_kernels._packets.arrays import Complex4
from iciwin_kernels._search.arrays import Reals2, Reals3


@Kernel
def residuals(
    signal: Complex3,
    response: Complex4,
    pilots: Complex3,
    taken: Real2,
    rows: Int1,
    products: Reals3,
) -> None:
    """The packed outer products of what is left on the pilots, into the zeros [A A, R, K].

    Args:
        signal: [A, B, K], with `response` [L, A, B, K] and `pilots` [L, B, K].
        taken: [R, K], the share of the disturbance that the estimate has taken out with it.
    """
    antennas = len(signal)
    left = zeros((antennas,), np.complex128)
    for r in range(len(rows)):
        b = rows[r]
        for k in range(signal.shape[2]):
            is_pilot = False
            for layer in range(len(pilots)):
                is_pilot |= pilots[layer, b, k] != 0
            if not is_pilot:
                continue
            scale = 1 / (1 - min(taken[r, k], 0.5))
            for a in range(antennas):
                left[a] = signal[a, b, k]
                for layer in range(len(pilots)):
                    left[a] -= response[layer, a, b, k] * pilots[layer, b, k]
                for c in range(a + 1):
                    product = left[a] * left[c].conjugate()
                    products[c * antennas + a, r, k] = scale * product.imag
                    products[a * antennas + c, r, k] = scale * product.real


@Kernel
def smooth(values: Reals3, time: Reals2, taps: SingleReal1, floor: float, out: Reals3) -> None:
    """Add to the zeros [C, B, K] the sums of `values` [C, R, K] around each element.

    Symbols are weighted by `time` [B, R], and carriers by the centred `taps` plus `floor`.
    """
    carriers, reach = values.shape[2], len(taps) // 2
    padded, row = zeros((carriers + 2 * reach,), np.float32), zeros((carriers,), np.float32)
    for c in range(len(values)):
        for r in range(values.shape[1]):
            total = 0.0
            for k in range(carriers):
                padded[reach + k] = values[c, r, k]
                total += values[c, r, k]
            for k in range(carriers):
                row[k] = floor * total
            for shift in range(len(taps)):
                tap, shifted = taps[shift], padded[shift:]
                for k in range(carriers):
                    row[k] += tap * shifted[k]
            for b in range(len(time)):
                weight, sums = time[b, r], out[c, b]
                for k in range(carriers):
                    sums[k] += weight * row[k]


@Kernel
def whiten(packed: Real2, vectors: Complex3) -> None:
    """vectors [V, A, E] ← L⁻¹ vectors, where each element's L Lᴴ is `packed` [A A, E].

    `packed` is used up.
    """
    antennas, count = vectors.shape[1:]
    least, inverse = zeros((antennas, count), np.float64), zeros((count,), np.float64)
    for a in range(antennas):
        # Rounding may leave nothing of a pivot where one sender dwarfs the noise.
        for e in range(count):
            least[a, e] = 1e-6 * packed[a * antennas + a, e]
    for a in range(antennas):
        for e in range(count):
            inverse[e] = 1 / max(packed[a * antennas + a, e], least[a, e])
        for i in range(a + 1, antennas):
            real, imag = packed[i * antennas + a], packed[a * antennas + i]
            for j in range(a + 1, i + 1):
                other_real, other_imag = packed[j * antennas + a], packed[a * antennas + j]
                below, above = packed[i * antennas + j], packed[j * antennas + i]
                for e in range(count):
                    below[e] -= (real[e] * other_real[e] + imag[e] * other_imag[e]) * inverse[e]
                for e in range(count if j < i else 0):
                    above[e] -= (imag[e] * other_real[e] - real[e] * other_imag[e]) * inverse[e]
            for v in range(len(vectors)):
                own, later = vectors[v, a], vectors[v, i]
                for e in range(count):
                    later[e] -= complex(real[e] * inverse[e], imag[e] * inverse[e]) * own[e]
        for e in range(count):
            inverse[e] = np.sqrt(inverse[e])
        for v in range(len(vectors)):
            own = vectors[v, a]
            for e in range(count):
                own[e] = complex(own[e].real * inverse[e], own[e].imag * inverse[e])
