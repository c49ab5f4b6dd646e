"""Reads a sender's final estimates."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.arrays import Reals1, Table
from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import BriefKernel, Complex1, Int2, Kernel, Real2, Real3, inlined
from iciwin_kernels._lanes import Lanes, abs2, where
from iciwin_kernels._lanes.singles import equal, view
from iciwin_kernels._lanes.types import LANES

SoftBits = Annotated[NDArray[np.float32], types.float32[:, :, :, :]]


@inlined
def _fourth_moment(bits: Lanes) -> Lanes:
    """E z⁴ of square QAM. That of BPSK depends on the mapping, and is not needed."""
    dense = where(equal(bits, 4), -0.68, where(equal(bits, 6), -0.62, -0.6))
    return where(bits > 2.0, dense, 0.0 - equal(bits, 2))


@BriefKernel
def tally(
    estimates: Table,
    variance: Reals1,
    inflation: Reals1,
    bits: Reals1,
    out: Real2,
    fourth: Complex1,
) -> None:
    """Add the sums over each symbol's data, [K], that the receiver's `Tally` names.

    `out` is [5, LANES], and `fourth` [LANES].
    """
    parts = zeros((7, LANES), np.float32)
    sums = view(parts)
    for k in range(len(bits)):
        z, own, factor = view(estimates)[k], view(variance)[k], view(inflation)[k]
        held, square, v = view(bits)[k], z * z, min(own * factor, 1e3)
        mean = _fourth_moment(held)
        # The divisor is E|z|⁸, with the moments of 64-QAM.
        weight = mean / ((((24.0 * v + 96.0) * v + 100.0) * v + 36.0) * v + 4.0)
        weighted = weight * square * square
        sums[0] += held > 0.0
        sums[1] += where(held, abs2(z) / (1.0 + own), 0.0)
        sums[2] += where(held, 1.0 / (1.0 + v), 0.0)
        sums[3] += where(held, factor > 2.0, 0.0)
        sums[4] += where(held, weight * mean, 0.0)
        sums[5] += where(held, weighted.real, 0.0)
        sums[6] += where(held, weighted.imag, 0.0)
    for s in range(LANES):
        fourth[s] += complex(parts[5, s], parts[6, s])
        for row in range(len(out)):
            out[row, s] += parts[row, s]


@Kernel
def order_bits(soft: SoftBits, bits: Reals1, qm: int, places: Int2, out: Real3) -> None:
    """Copy `soft`, [K, 2, depth, B], to `out`, [B, K, bits], where `bits`, [K, B], is `qm`.

    `places`, [axes, depth], says where each axis's bits stand. B may be any number.
    """
    for k in range(len(bits)):
        for axis in range(len(places)):
            for bit in range(places.shape[1]):
                place = np.uint64(places[axis, bit])
                for s in range(bits.shape[1]):
                    if bits[k, s] == qm:
                        out[s, k, place] = soft[k, axis, bit, s]
