"""Products of small real matrices, whose time in a BLAS goes mostly to setting out."""

import numpy as np

from iciwin_kernels._frames.numerics.lapack import PLAIN, multiply
from iciwin_kernels._jit import inlined, step
from iciwin_kernels._lanes.integers import BYTES
from iciwin_kernels._lanes.rows import read, write
from iciwin_kernels._lanes.singles import every
from iciwin_kernels._lanes.types import LANES, Lanes
from iciwin_kernels._packets.arrays import Float2

_Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def _added(sums: _Four, factors: _Four, lanes: Lanes) -> _Four:
    return (
        sums[0] + factors[0] * lanes,
        sums[1] + factors[1] * lanes,
        sums[2] + factors[2] * lanes,
        sums[3] + factors[3] * lanes,
    )


@step
def _on_lanes(a: Float2, b: Float2, out: Float2) -> None:
    """In blocks of four rows and two sets of lanes. The last blocks repeat a row, or a set."""
    last, zero = len(out) - 1, every(0.0)
    for k in range(0, out.shape[1], 2 * LANES):
        further = k + LANES if k + LANES < out.shape[1] else k
        for first in range(0, len(out), 4):
            rows = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
            p, q, r, s = a[rows[0]], a[rows[1]], a[rows[2]], a[rows[3]]
            left = right = zero, zero, zero, zero
            for i in range(np.uintp(len(b))):
                factors = every(p[i]), every(q[i]), every(r[i]), every(s[i])
                left = _added(left, factors, read(b[i], k))
                right = _added(right, factors, read(b[i], further))
            for row in range(4):
                write(out[rows[row]], k, left[row])
                write(out[rows[row]], further, right[row])


@inlined
def _by_blas(a: Float2, b: Float2, out: Float2) -> None:
    multiply(a, PLAIN, b, PLAIN, out)


# out = a b. A block on lanes needs the registers of AVX-512.
product = _on_lanes if BYTES == 64 else _by_blas
