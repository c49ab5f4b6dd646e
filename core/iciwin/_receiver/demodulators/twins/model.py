"""A Karhunen-Loève model of twins' channels, and its fit by Bayesian least squares.

The shared pilots show the sum of the channels, and so the echoes and the Doppler of all twins. Each
twin gets that one profile as its prior. Grids are [A, B, K], in units in which the noise is 1.
"""

from copy import copy
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg.lapack import zpotrf, zpotri, zpotrs
from scipy.special import gammaincinv

from iciwin._receiver.demodulators.base import EARLIEST, LATEST
from iciwin._receiver.demodulators.wiener import PERIOD, Complex

Real = NDArray[np.float64]

_CLEANEST = 5e-4  # the least noise over the signal, as leakage and EVM are not modelled
_LOADING = 3e-6  # of the Gram matrix's diagonal, which is summed in single precision
_ECHO = 3.0  # an echo has so many times the noise's power in the periodogram
_WEAKEST_MODE = 3.0  # its energy over one element's noise
_MOST_TONES, _MOST_MODES = 48, 160  # they bound a round's work
# Half the Doppler spectrum's width, in carrier spacings. The pilots are too sparse to choose it by.
DOPPLER = 0.1


def energy(values: Complex) -> Real:
    """|values|²."""
    return np.asarray(values.real**2 + values.imag**2)


class Fit(NamedTuple):
    """The `channels`, [U, A, B, K], and the Cholesky `factor` of their coefficients' precision."""

    channels: Complex
    factor: Complex


class Model:
    """From the grid `received`, [B, A, K], and the `pilots`, [B, K], of one size, that twins share.

    Attributes:
        signal: [A, B, K], the grid over each antenna's `scale`, [A].
        power: That of the channels' sum, on one antenna.
        delay: The profile's mean, in symbol lengths.
        tones: [K, F], the modes in frequency. They make a channel of unit power.
    """

    def __init__(self, received: Complex, pilots: Complex) -> None:
        rows = np.flatnonzero(pilots.any(axis=1))
        size = float(abs(pilots).max())
        seen = (received[rows] * (pilots[rows, None].conj() / size)).swapaxes(0, 1)
        delays, spectra, noise = _periodograms(seen, pilots[rows] != 0)
        levels = energy(seen).sum(axis=(1, 2)) / np.count_nonzero(pilots)
        noise = np.maximum(noise, _CLEANEST * levels) + 1e-200
        self.scale = np.sqrt(noise)
        self.signal = np.ascontiguousarray(received.swapaxes(0, 1) / self.scale[:, None, None])
        self.power = max(float(np.mean(levels / noise)) - 1, 0.1) / size**2
        self.delay, self.tones = _tones(delays, (1 / noise) @ spectra / len(noise), len(pilots.T))
        columns = pilots[rows].all(axis=0)
        paths = (seen[..., columns] / self.scale[:, None, None]) @ self.tones[columns].conj()
        self._centre = _centre(paths.swapaxes(0, 1).reshape(len(rows), -1), rows[-1] - rows[-2])
        self._choose_modes(DOPPLER)

    @property
    def size(self) -> int:
        """How many modes a channel has."""
        return len(self._places)

    def widened(self, doppler: float) -> "Model":
        """The same with a Doppler spectrum of another half-width."""
        other = copy(self)
        other._choose_modes(doppler)
        return other

    def _choose_modes(self, doppler: float) -> None:
        """Keep the products of a mode in time and one in frequency that stand above the noise."""
        times = _times(self._centre, doppler, self.signal.shape[1]) * np.sqrt(self.power / 2)
        tones = self.tones
        energies = np.outer(energy(times).sum(axis=0), energy(tones).sum(axis=0))
        order = np.argsort(-energies, axis=None, kind="stable")[:_MOST_MODES]
        kept = order[: max(np.count_nonzero(energies > _WEAKEST_MODE), 1)]
        self._modes = i, j = np.unravel_index(kept, energies.shape)
        self._times, self._tones = times[:, : i.max() + 1], tones[:, : j.max() + 1]
        self._time_pairs = _pairs(self._times)
        self._tone_pairs = _pairs(self._tones.astype(np.complex64))
        slow, fine = self._times.shape[1], self._tones.shape[1]
        self._places = (i[:, None] * slow + i) * fine**2 + j[:, None] * fine + j

    def known(self, grids: Complex, noise: float = 1.0) -> Fit:
        """The channels of senders whose `grids`, [U, B, K], are known, and 0 where they are not."""
        pairs = combinations_with_replacement(grids, 2)
        products = np.array([one.conj() * other for one, other in pairs])
        return self.fit(products / noise, grids.conj()[:, None] * self.signal / noise)

    def fit(self, products: Complex, matched: Complex) -> Fit:
        """Solve the normal equations.

        Args:
            products: [pairs, B, K], the weighted s_u* s_v of the symbols, for u ≤ v.
            matched: [U, A, B, K], the weighted s_u* y.
        """
        (senders, antennas, symbols, carriers), (i, j) = matched.shape, self._modes
        by_symbol = products.reshape(-1, carriers).astype(np.complex64) @ self._tone_pairs
        blocks = self._time_pairs.T @ by_symbol.reshape(len(products), symbols, -1)
        spans = self._spans(senders)
        gram = np.eye(senders * len(i), dtype=np.complex128, order="F")
        for block, at in zip(blocks, combinations_with_replacement(spans, 2), strict=True):
            gram[at] += block.take(self._places)
        np.einsum("ii->i", gram)[:] *= 1 + _LOADING
        factor = zpotrf(gram, overwrite_a=True)[0]
        projected = (self._times.conj().T @ (matched @ self._tones.conj()))[..., i, j]
        solved = zpotrs(factor, projected.swapaxes(1, 2).reshape(-1, antennas))[0]
        weights = np.zeros((senders, antennas, i.max() + 1, j.max() + 1), np.complex128)
        weights[..., i, j] = solved.reshape(senders, -1, antennas).swapaxes(1, 2)
        return Fit(self._times @ weights @ self._tones.T, factor)

    def error(self, fit: Fit) -> Real:
        """[B, K], the sum of the variances of its channels' errors."""
        upper, spans = zpotri(fit.factor)[0], self._spans(len(fit.channels))
        half = np.sum([upper[span, span] for span in spans], axis=0)
        half[np.diag_indices(len(half))] /= 2
        spread = np.zeros((self._time_pairs.shape[1], self._tone_pairs.shape[1]), np.complex128)
        spread.put(self._places, half.conj())
        by_symbol = (self._time_pairs @ spread).conj().astype(np.complex64).view(np.float32)
        return np.asarray(2 * by_symbol @ self._tone_pairs.view(np.float32).T)

    def _spans(self, senders: int) -> list[slice]:
        return [slice(u * self.size, (u + 1) * self.size) for u in range(senders)]

    def draw(self, rng: np.random.Generator) -> Complex:
        """[A, B, K], one twin's channel from the prior."""
        shape = len(self.signal), self._times.shape[1], self._tones.shape[1], 2
        return np.asarray(self._times @ (rng.normal(0, 0.5**0.5, shape) @ [1, 1j]) @ self._tones.T)


def _pairs(modes: Complex) -> Complex:
    """[n, M²], the product of each mode's conjugate with each mode."""
    return np.ascontiguousarray((modes.conj()[:, :, None] * modes[:, None]).reshape(len(modes), -1))


def _periodograms(seen: Complex, sent: NDArray[np.bool_]) -> tuple[Real, Real, Real]:
    """The possible delays [D], each antenna's power there [A, D], and its noise [A]."""
    counts = sent.sum(axis=1)
    full, size = counts == counts.max(), fft.next_fast_len(2 * sent.shape[1])
    window, looks = np.zeros(sent[full].shape), np.count_nonzero(full)
    window[sent[full]] = np.tile(taper := np.hanning(counts.max() + 2)[1:-1], looks)
    spectra = energy(fft.ifft(seen[:, full] * window, size, norm="forward")).mean(axis=1)
    spectra /= taper @ taper
    noise = np.median(spectra, axis=1) * looks / gammaincinv(looks, 0.5)
    bins = np.arange(int(EARLIEST * size), int(LATEST * size) + 1)
    return bins / size, spectra[:, bins], noise


def _tones(delays: Real, spectrum: Real, carriers: int) -> tuple[float, Complex]:
    """The profile's mean delay, and its modes, the strongest first."""
    profile = (spectrum - min(_ECHO, spectrum.max() / 2)).clip(0) + 1e-30
    echoes = np.argsort(-profile, kind="stable")[: 3 * _MOST_TONES]
    echoes = echoes[profile[echoes] > 1e-9 * profile.max()]
    delays, profile = delays[echoes], profile[echoes] / profile[echoes].sum()
    atoms = np.exp(-2j * np.pi * np.outer(np.arange(carriers), delays)) * np.sqrt(profile)
    vectors = np.linalg.eigh(atoms.conj().T @ atoms)[1]
    return float(profile @ delays), atoms @ vectors[:, ::-1][:, :_MOST_TONES]


def _centre(paths: Complex, stride: int) -> float:
    """That of the Doppler spectrum, from the `paths`, [rows, n], of pilots `stride` symbols apart.

    Fading turns them at random, so they count only as far as they stay alike.
    """
    early, late = paths[:-1], paths[1:]
    turn = np.vdot(early, late) / (np.linalg.norm(early) * np.linalg.norm(late) + 1e-200)
    return float(abs(turn) ** 2 * np.angle(turn) / (2 * np.pi * PERIOD * stride))


def _times(centre: float, doppler: float, symbols: int) -> Complex:
    """[B, T], the modes of a flat Doppler spectrum, the strongest first."""
    times = PERIOD * np.arange(symbols)
    powers, vectors = np.linalg.eigh(np.sinc(2 * doppler * np.subtract.outer(times, times)))
    modes = (vectors * np.sqrt(powers.clip(0)))[:, ::-1]
    return np.asarray(np.exp(2j * np.pi * centre * times)[:, None] * modes)
