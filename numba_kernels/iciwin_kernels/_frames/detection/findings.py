"""Reads a sender's final estimates, which may have any number of symbols, B, on their last axis."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.arrays import Reals1
from iciwin_kernels._jit import Complex1, Int2, Kernel, Real2, Real3

# E z⁴ of square QAM, by its bits. That of BPSK depends on the mapping, and is not needed.
_FOURTH_MOMENTS = np.array([0, 0, -1, 0, -0.68, 0, -0.62, 0, -0.6])

Estimates = Annotated[NDArray[np.complex64], types.complex64[:, :]]
Variances = Annotated[NDArray[np.float32], types.float32[:, :]]
SoftBits = Annotated[NDArray[np.float32], types.float32[:, :, :, :]]


@Kernel
def tally(
    estimates: Estimates,
    variance: Variances,
    inflation: Variances,
    bits: Reals1,
    out: Real2,
    fourth: Complex1,
) -> None:
    """Add the sums over each symbol's data, [K, B], that the receiver's `Tally` names.

    `out` is [5, B], and `fourth` [B].
    """
    for k in range(len(bits)):
        for s in range(bits.shape[1]):
            if bits[k, s]:
                z, mean = estimates[k, s] + 0j, _FOURTH_MOMENTS[np.uint64(bits[k, s])]
                square, v = z * z, min(variance[k, s] * inflation[k, s], 1e3)
                # The divisor is E|z|⁸, with the moments of 64-QAM.
                weight = mean / ((((24 * v + 96) * v + 100) * v + 36) * v + 4)
                out[0, s] += 1
                out[1, s] += (z.real * z.real + z.imag * z.imag) / (1 + variance[k, s])
                out[2, s] += 1 / (1 + v)
                out[3, s] += inflation[k, s] > 2
                out[4, s] += weight * mean
                fourth[s] += weight * square * square


@Kernel
def order_bits(soft: SoftBits, bits: Reals1, qm: int, places: Int2, out: Real3) -> None:
    """Copy `soft`, [K, 2, depth, B], to `out`, [B, K, bits], where `bits`, [K, B], is `qm`.

    `places`, [axes, depth], says where each axis's bits stand.
    """
    for k in range(len(bits)):
        for axis in range(len(places)):
            for bit in range(places.shape[1]):
                place = np.uint64(places[axis, bit])
                for s in range(bits.shape[1]):
                    if bits[k, s] == qm:
                        out[s, k, place] = soft[k, axis, bit, s]
