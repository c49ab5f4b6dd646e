"""How a channel moves within a symbol, from the mean responses of the symbols around it.

From one symbol to the next the phase may turn by two radians, too much for a polynomial through
them. So the frame's Doppler spectrum is fitted first, and the Wiener interpolator for that spectrum
is used. It is exact for a pure frequency shift, and it knows how large its own error is.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.tables import polynomials

ORDERS = 4  # polynomial terms within a symbol; the next is below -50 dB at a Doppler of 0.3
NEIGHBOURS = 11

_GRID = 128
_FIT_STEPS = 12
_OPTIMISM = 1.5  # a spectrum fitted to the frame itself underrates the error on that frame
_NOISE_FLOOR = 1e-7  # of the signal's power


_TURNS = (np.arange(_GRID) - _GRID // 2) * (2 * np.pi / _GRID)  # radians a symbol
_RESOLVED = 5  # symbols; fewer cannot tell noise from motion
_AT_THE_LIMIT = abs(_TURNS) > 0.9 * np.pi
_ALIASED = 0.03  # of the power; a white response has a tenth of it at the limit


@lru_cache(maxsize=32)
def _tones(size: int, period: float, from_start: bool) -> NDArray[Any]:
    """[ORDERS, _GRID]: each tone's terms over what a response holds of it, less that response."""
    tones = np.exp(1j * np.outer(np.arange(size) / period, _TURNS))
    terms = polynomials(size, ORDERS).T @ tones / size**0.5
    return np.asarray(terms / (1 if from_start else terms[0]) - np.eye(ORDERS, 1))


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


class Motion:
    """What one frame's responses say of the channel between them.

    Args:
        response: [B, carriers].
        starts: [B], each symbol's time in samples.
        error: The stated power of the responses' error.
        still: Whether the channel stands still within each symbol.
        from_start: Whether a response is its symbol's first sample, and not its mean.

    Attributes:
        too_fast: Whether more than noise lies at half the symbol rate, where it may be an alias.
    """

    def __init__(
        self,
        response: NDArray[np.complex128],
        starts: NDArray[np.int64],
        size: int,
        error: float,
        still: bool,
        from_start: bool,
    ) -> None:
        self._starts, self._run, self.too_fast = starts, 1, False
        run = 1 if still else min(len(response), NEIGHBOURS)
        covariance = _covariance(response, run)
        self._power = power = float(covariance.trace().real) / run
        if run == 1 or power < 1e-100:
            return
        covariance /= power
        stated = min(error / power, 1.0)
        # The Doppler spectrum leaves part of the band empty, so what is there is estimation noise.
        floor = float(np.linalg.eigvalsh(covariance)[0]) if run >= _RESOLVED else stated
        self._run, self._noise = run, max(floor, _NOISE_FLOOR)
        self._period = float(starts[-1] - starts[0]) / (len(starts) - 1)
        self._terms = _tones(size, self._period, from_start)
        steering = np.exp(1j * np.outer(np.arange(run), _TURNS))
        self._spectrum = _fit_spectrum(covariance, steering, self._noise)
        at_the_limit = self._spectrum[_AT_THE_LIMIT].sum() + 0.1 * self._noise
        self.too_fast = bool(run >= _RESOLVED and at_the_limit > _ALIASED + 0.5 * stated)

    def interpolators(self, symbols: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """For n symbols, each with a run of neighbours.

        Returns:
            The neighbours, [n, run]; the weights from their responses to the symbol's polynomial
            terms, [n, ORDERS, run]; and the power of the variation that is missed, [n].
        """
        run, count = self._run, len(symbols)
        firsts = np.clip(symbols - run // 2, 0, len(self._starts) - run)
        neighbours = firsts[:, None] + np.arange(run)
        weights, missed = np.zeros((count, ORDERS, run), np.complex128), np.zeros(count)
        if run > 1:
            times = self._starts[neighbours] - self._starts[symbols, None]
            patterns, which = np.unique(times, axis=0, return_inverse=True)
            weights, missed = (array[which.ravel()] for array in self._wiener(patterns))
        weights[np.arange(count), 0, symbols - firsts] += 1
        return neighbours, weights, missed

    def _wiener(self, times: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[Any]]:
        distinct, which = np.unique(times, return_inverse=True)
        steering = np.exp(1j * np.outer(distinct / self._period, _TURNS))[
            which.reshape(times.shape)
        ]
        weighted = (steering.conj() * self._spectrum).swapaxes(1, 2)
        model = steering @ weighted + self._noise * np.eye(self._run)
        weights = self._terms @ weighted @ np.linalg.inv(model)
        missed = (np.abs(self._terms - weights @ steering) ** 2 @ self._spectrum).sum(axis=1)
        passed = self._noise * (np.abs(weights) ** 2).sum(axis=(1, 2))
        return weights, _OPTIMISM * self._power * (missed + passed)
