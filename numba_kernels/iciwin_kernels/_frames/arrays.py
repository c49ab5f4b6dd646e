"""The groups of arrays that the frame's kernels share.

For U senders, A antennas and K carriers in rising frequency, each symbol is

    y[a] = Σ_u Σ_q G_q (b[u, q, a] ∘ x[u]) + z[a].

This is a basis expansion model (BEM): the three terms b are the channel's level, slope and bend
within the symbol. G_q is the ICI of the q-th of them: G_0 is the identity, the others Toeplitz.

Arrays are in single precision, and have a last axis of LANES symbols that the shapes leave out.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

# The digit counts the axes before the symbols.
Reals1 = Annotated[NDArray[np.float32], types.float32[:, ::1]]
Reals2 = Annotated[NDArray[np.float32], types.float32[:, :, ::1]]
Reals3 = Annotated[NDArray[np.float32], types.float32[:, :, :, ::1]]
Reals4 = Annotated[NDArray[np.float32], types.float32[:, :, :, :, ::1]]
Complexes2 = Annotated[NDArray[np.complex64], types.complex64[:, :, ::1]]
Complexes3 = Annotated[NDArray[np.complex64], types.complex64[:, :, :, ::1]]
Complexes4 = Annotated[NDArray[np.complex64], types.complex64[:, :, :, :, ::1]]
# These have no axis of symbols.
Row = Annotated[NDArray[np.complex64], types.complex64[::1]]
Table = Annotated[NDArray[np.complex64], types.complex64[:, ::1]]


class Channel(NamedTuple):
    """The channel's estimate.

    Attributes:
        terms: [U, K, 3, A], b.
        errors: [U, K, 2, A], the error variances of the level and the slope.
    """

    terms: Complexes4
    errors: Reals4


class Belief(NamedTuple):
    """The mean and variance of each element of x, [U, K]."""

    mean: Complexes2
    variance: Reals2


class Known(NamedTuple):
    """What is known of x before it is heard, [U, K].

    Attributes:
        pilots: 0 where there is none.
        bits: How many an element holds.
        power: Of a pilot or of data, and 0 where the sender is silent.
    """

    pilots: Complexes2
    bits: Reals2
    power: Reals2


class Decided(NamedTuple):
    """How far the data have been decided, [U, K].

    Attributes:
        margin: The squared distance between points; 0 where the belief owes nothing to y.
        inflation: By how many times the decisions missed more than they claimed.
        absorbed: A decision follows the noise, and so hides this share of the residual.
    """

    margin: Reals2
    inflation: Reals2
    absorbed: Reals2


class Residual(NamedTuple):
    """What is left of the signal, [K, A].

    Attributes:
        values: y less what the channel makes of a belief's mean.
        leaked: The power that unknown symbols leak into it from other carriers.
    """

    values: Complexes2
    leaked: Reals2
