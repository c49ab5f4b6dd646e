"""Sums over each symbol's estimates, which show whether they lie where the constellation does."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._frames.detection.findings import tally


class Tally(NamedTuple):
    """Each is [B], and a sum over that symbol's data.

    In a dense constellation every estimate z is near some point, but a turn still moves the
    corners, and those set the mean of z⁴.

    Attributes:
        counts: Of the data.
        powers: Of |z|², over what it should be.
        gains: Of the share of |z|² that is signal.
        inflated: Of those whose variance was more than doubled.
        expected: What `fourth` should be.
        fourth: Of z⁴, so weighted that twice its real part is a log likelihood.
    """

    counts: NDArray[Any]
    powers: NDArray[Any]
    gains: NDArray[Any]
    inflated: NDArray[Any]
    expected: NDArray[Any]
    fourth: NDArray[Any]

    @property
    def lost_phase(self) -> NDArray[Any]:
        """In nats, how much likelier it is that a symbol has lost its phase than not."""
        return np.asarray(self.expected - 2 * self.fourth.real)


def take_tally(
    estimates: NDArray[Any], variance: NDArray[Any], inflation: NDArray[Any], bits: NDArray[Any]
) -> Tally:
    """Of one sender's arrays, [K, B]."""
    sums, fourth = np.zeros((5, bits.shape[1])), np.zeros(bits.shape[1], complex)
    tally(estimates, variance, inflation, bits, sums, fourth)
    return Tally._make((*sums, fourth))
