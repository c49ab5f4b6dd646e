"""Stands in for a frame's channel with three taps whose terms correlate as its own do."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.numerics.lapack import PLAIN, multiply
from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Kernel, Real2, Real3

Terms = Annotated[NDArray[np.complex64], types.Array(types.complex64, 4, "A")]


@Kernel
def equivalent_taps(terms: Terms, polynomials: Real2, out: Real3) -> None:
    """`out`, [B, N, 3] complex numbers in their parts, is P L for each symbol.

    `terms`, [K, 3, A, B], is b, and `polynomials`, [N, 3], is P. L Lᴴ is N times the mean of b bᴴ.
    """
    width, orders, antennas, count = terms.shape
    scale, parts = len(polynomials) / (width * antennas), zeros((orders, 2 * orders), np.float64)
    root = zeros((orders, orders), np.complex128)
    for s in range(count):
        for j in range(orders):
            inverse = 0.0
            for i in range(j, orders):
                whole = 0j
                for k in range(width):
                    for a in range(antennas):
                        whole += (terms[k, i, a, s] + 0j) * terms[k, j, a, s].conjugate()
                rest = whole * scale
                for m in range(j):
                    rest -= root[i, m] * root[j, m].conjugate()
                if i == j and rest.real > 1e-12 * scale * whole.real:
                    inverse = 1 / rest.real**0.5
                root[i, j] = rest * inverse
                parts[i, 2 * j], parts[i, 2 * j + 1] = root[i, j].real, root[i, j].imag
        multiply(polynomials, PLAIN, parts, PLAIN, out[s])
