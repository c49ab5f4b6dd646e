"""The arrays that these kernels share. A grid is flat, with N elements on each of A antennas."""

from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._jit import Complex1, Complex2, Real2

SoftPair = Annotated[NDArray[np.float32], types.float32[:, :, ::1]]  # [2, N, bits]


class Quadratic(NamedTuple):
    """A vector and a Hermitian 2 × 2 matrix on each element, for the two senders' symbols x.

    As a likelihood, its logarithm is 2 Re xᴴ vector − xᴴ matrix x. As a posterior, it is the mean
    and the covariance.

    Attributes:
        vector, diagonal: [2, N].
        corner: [N], the matrix's entry (0, 1).
    """

    vector: Complex2
    diagonal: Real2
    corner: Complex1
