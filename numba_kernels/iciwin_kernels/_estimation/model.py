"""The groups of arrays that the frame's kernels share.

For S symbols, A antennas and K carriers, y[s, a] = Σ_q G_q (b[s, q, a] ∘ x[s]) + z. G_q is the
leakage of the q-th polynomial in time: G_0 is the identity, and the others are Toeplitz.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._jit import Complex2, Complex3, Real2, Real3, Real4

Complex4 = Annotated[NDArray[np.complex128], types.complex128[:, :, :, ::1]]


class Estimate(NamedTuple):
    """The channel.

    Attributes:
        terms: [S, 3, A, K], b.
        errors: [S, 2, A, K], the error variances of the first two terms.
    """

    terms: Complex4
    errors: Real4


class Belief(NamedTuple):
    """The mean and variance of each element of x, [S, K]."""

    mean: Complex2
    variance: Real2


class Heard(NamedTuple):
    """What is left of the signal.

    Attributes:
        residual: [S, A, K], y less what the channel makes of the belief's mean.
        noise: [S, A, K], σ².
    """

    residual: Complex3
    noise: Real3
