"""Two senders' symbols, given their channels: a joint demapper, and for SC-FDMA, EP around it."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract import constellation
from iciwin._receiver.demodulators.twins.model import Real
from iciwin._receiver.demodulators.wiener import Complex
from iciwin._standards import Soft
from iciwin_kernels._twins import demapper, moments
from iciwin_kernels._twins.arrays import Quadratic

_SUREST = 1e4  # the largest precision of a belief in spread symbols


def quadratic(elements: int) -> Quadratic:
    """One that is 0 everywhere."""
    vector, corner = np.zeros((2, elements), np.complex128), np.zeros(elements, np.complex128)
    return Quadratic(vector, np.zeros((2, elements)), corner)


@cache
def levels(width: int) -> NDArray[np.float32]:
    """Those of the real axis, by its bits, which are a point's even ones."""
    if not width:
        return np.zeros(1, np.float32)
    by_bits = constellation(f"{2**width}qam" if width > 2 else "qpsk").real.reshape((2,) * width)
    return np.array(by_bits[(slice(None), 0) * (width // 2)].ravel(), np.float32)


class Demapped(NamedTuple):
    """The results of `demapper.demap`, which are 0 on the elements that were left out."""

    posterior: Quadratic
    llr: Soft
    evidence: Real


def demap(likelihood: Quadratic, bits: NDArray[np.int64], priors: Soft) -> Demapped:
    """Demap each element on which either sender has `bits`, [2, N]."""
    size, kinds = bits.shape[1], 16 * bits[0] + bits[1]
    out = Demapped(quadratic(size), np.zeros_like(priors), np.zeros(size))
    for kind in np.flatnonzero(np.bincount(kinds)[1:]) + 1:
        first, second = map(levels, divmod(int(kind), 16))
        demapper.demap(likelihood, np.flatnonzero(kinds == kind), first, second, priors, *out)
    return out


class Despreader:
    """Expectation propagation between the carriers, where the channel is simple, and the points.

    Each OFDM symbol has one 2 × 2 covariance for all its points. That matters, as the twins' sum is
    known long before their difference. The belief in the carriers lasts from round to round.

    Args:
        shape: B and K.
        carriers: Those that the DFT spans.
    """

    def __init__(self, shape: tuple[int, int], carriers: slice) -> None:
        self._shape, self._carriers = shape, carriers
        self._precision = np.tile(np.eye(2, dtype=np.complex128), (shape[0], 1, 1))
        self._shift = np.zeros((shape[0], 2, carriers.stop - carriers.start), np.complex128)

    def demap(self, likelihood: Quadratic, bits: NDArray[np.int64], priors: Soft) -> Demapped:
        """As the module's `demap`, with the posterior on the carriers."""
        mean, covariance = self._gathered(self._equalized(likelihood))
        total = np.linalg.inv(covariance)
        heard, sureness = total @ mean - self._shift, total - self._precision
        points = demap(self._scattered(fft.ifft(heard, norm="ortho"), sureness), bits, priors)

        mean, covariance = self._gathered(points.posterior)
        news = np.linalg.inv(covariance + np.eye(2) / _SUREST) - sureness
        sizes, axes = np.linalg.eigh(news)
        self._precision = (axes * sizes.clip(1, _SUREST)[:, None]) @ axes.conj().swapaxes(1, 2)
        self._shift = (self._precision + sureness) @ fft.fft(mean, norm="ortho") - heard
        posterior = self._equalized(likelihood)
        for u, has_data in enumerate(bits > 0):
            for part in posterior.vector[u], posterior.diagonal[u], posterior.corner:
                part *= has_data
        return points._replace(posterior=posterior)

    def _equalized(self, likelihood: Quadratic) -> Quadratic:
        posterior = quadratic(len(likelihood.corner))
        moments.equalize(likelihood, self._scattered(self._shift, self._precision), posterior)
        return posterior

    def _gathered(self, each: Quadratic) -> tuple[Complex, Complex]:
        """The vectors, [B, 2, carriers], and each symbol's mean matrix, [B, 2, 2]."""
        vector, diagonal, corner = (
            part.reshape(*part.shape[:-1], *self._shape)[..., self._carriers] for part in each
        )
        (first, second), tie = diagonal.mean(axis=-1), corner.mean(axis=-1)
        return np.asarray(vector.swapaxes(0, 1), np.complex128), np.array(
            [[first, tie.conj()], [tie, second]]
        ).T

    def _scattered(self, vector: Complex, matrix: Complex) -> Quadratic:
        """The reverse of `_gathered`."""
        carriers, vectors = self._shape[1], np.zeros((2, *self._shape), np.complex128)
        vectors[..., self._carriers] = vector.swapaxes(0, 1)
        diagonal = np.repeat(matrix.diagonal(0, 1, 2).real.T, carriers, axis=1)
        return Quadratic(vectors.reshape(2, -1), diagonal, np.repeat(matrix[:, 0, 1], carriers))
