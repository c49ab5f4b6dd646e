"""How a channel moves within a symbol, from the mean responses of the symbols around it.

From one symbol to the next the phase may turn by two radians, too much for a polynomial through
them. So the frame's Doppler spectrum is fitted first, and the Wiener interpolator for that spectrum
is used. It is exact for a pure frequency shift, and it knows how large its own error is.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.tables import polynomials

ORDERS = 4  # polynomial terms within a symbol; the next is below -50 dB at a Doppler of 0.3
NEIGHBOURS = 11

_GRID = 128
_FIT_STEPS = 12
_OPTIMISM = 1.5  # a spectrum fitted to the frame itself underrates the error on that frame
_NOISE_FLOOR = 1e-7  # of the signal's power


class Interpolator(NamedTuple):
    """For a symbol at each of the n places in a run of n.

    Attributes:
        weights: [n, ORDERS - 1, n], from the run's responses to the symbol's polynomial terms.
        error: [n], the power of the variation that is missed.
    """

    weights: NDArray[np.complex128]
    error: NDArray[np.float64]


@lru_cache(maxsize=32)
def _tones(size: int, cp_length: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """A grid of turns per symbol, and each tone's higher terms over its mean, as columns."""
    turns = (np.arange(_GRID) - _GRID // 2) * (2 * np.pi / _GRID)
    tones = np.exp(1j * np.outer(np.arange(size) / (size + cp_length), turns))
    terms = polynomials(size, ORDERS).T @ tones
    return turns, terms[1:] / terms[0]


def _covariance(response: NDArray[np.complex128], run: int) -> NDArray[np.complex128]:
    """[run, run], over all carriers and all runs of consecutive symbols, in both directions."""
    count = len(response) - run + 1
    covariance = np.empty((run, run), np.complex128)
    conjugate = response.conj()
    for lag in range(run):
        products = np.einsum("bk,bk->b", response[lag:], conjugate[: len(response) - lag])
        sums = np.concatenate([[0], products.cumsum()])
        columns = np.arange(run - lag)
        covariance[columns + lag, columns] = sums[columns + count] - sums[columns]
        covariance[columns, columns + lag] = covariance[columns + lag, columns].conj()
    covariance += covariance[::-1, ::-1].conj()
    covariance /= 2 * count * response.shape[1]
    return covariance


def _fit_spectrum(
    covariance: NDArray[np.complex128], steering: NDArray[np.complex128], noise: float
) -> NDArray[np.float64]:
    """Tone powers that explain a unit-power covariance: steps up the Gaussian likelihood."""
    identity, adjoint = np.eye(len(covariance)), steering.conj().T
    measured = covariance + _NOISE_FLOOR * identity
    # Capon's spectrum, squared so that it is sharp enough to start from.
    spectrum = np.einsum("fi,if->f", adjoint, np.linalg.solve(measured, steering)).real ** -2
    spectrum /= spectrum.sum()
    for _ in range(_FIT_STEPS):
        whitened = np.linalg.solve((steering * spectrum) @ adjoint + noise * identity, steering)
        seen = np.einsum("if,if->f", whitened.conj(), measured @ whitened).real
        expected = np.einsum("fi,if->f", adjoint, whitened).real
        spectrum *= np.sqrt(np.abs(seen / expected))
    return np.asarray(spectrum, np.float64)


def design(
    response: NDArray[np.complex128], size: int, cp_length: int, error: float
) -> Interpolator:
    """The interpolator for one frame's `response`, [B, active], with the stated `error` power."""
    run = min(len(response), NEIGHBOURS)
    covariance = _covariance(response, run)
    power = float(covariance.trace().real) / run
    if run == 1 or power < 1e-100:
        return Interpolator(np.zeros((run, ORDERS - 1, run), np.complex128), np.zeros(run))
    covariance /= power
    # The Doppler spectrum leaves part of the band empty, so what is there is estimation noise.
    floor = float(np.linalg.eigvalsh(covariance)[0]) if run >= 5 else min(error / power, 1.0)
    noise = max(floor, _NOISE_FLOOR)

    turns, terms = _tones(size, cp_length)
    steering = np.exp(1j * np.outer(np.arange(run), turns))
    spectrum = _fit_spectrum(covariance, steering, noise)
    model = (steering * spectrum) @ steering.conj().T + noise * np.eye(run)
    cross = (steering[:, None] * terms * spectrum) @ steering.conj().T
    weights = cross @ np.linalg.inv(model)
    missed = (np.abs(terms - weights @ steering / steering[:, None]) ** 2 @ spectrum).sum(axis=1)
    passed = noise * (np.abs(weights) ** 2).sum(axis=(1, 2))
    return Interpolator(weights, _OPTIMISM * power * (missed + passed))
