"""`response`: one frequency response for each of some consecutive symbols."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_MAGNITUDE, carrier_phases, refuse
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.blocks.channels.base import Blocks, Converted, Source, error_left
from iciwin._receiver.blocks.channels.delays import Delays, denoises
from iciwin._receiver.blocks.channels.series import ORDERS, Series
from iciwin._receiver.blocks.channels.signal import check_active
from iciwin._receiver.tables import polynomials
from iciwin._receiver.waveform import body_starts, prefixes, symbol_gains
from iciwin._receiver.windows.taps import as_channel
from iciwin_kernels._channels.delays import WORTHWHILE, denoise
from iciwin_kernels._channels.modes import from_expansion, over_time
from iciwin_kernels._channels.motion import expand

_PIECE = 2**19  # values that are denoised between two chances to stop
_MAX_DELAYS = 512  # bounds the decomposition below to a few seconds


@lru_cache(maxsize=4)
def _delay_basis(size: int, bins: bytes, first: int, last: int) -> NDArray[np.complex128]:
    """Orthonormal columns for what the delays `first` to `last` can look like on some carriers."""
    phases = np.outer(np.frombuffer(bins, np.int64), np.arange(first, last + 1)) % size
    basis, strengths, _ = np.linalg.svd(np.exp(-2j * np.pi * phases / size), full_matrices=False)
    return np.asarray(basis[:, strengths > 1e-6 * strengths[0]], np.complex128)


@lru_cache(maxsize=32)
def time_basis(size: int) -> NDArray[np.float64]:
    """[size, ORDERS], the polynomials within a symbol, each of unit mean power."""
    return np.asarray(polynomials(size, ORDERS) * size**0.5)


def _over_time(mixtures: NDArray[Any], size: int) -> NDArray[Any]:
    """[B, size, modes], from each mode's polynomial terms, [B, modes, ORDERS]."""
    taps = np.empty((len(mixtures), size, mixtures.shape[1]), np.complex128)
    over_time(mixtures, time_basis(size), taps)
    return taps


class ResponseSource(Source):
    """[B, A, N]. Inactive carriers are never read, so they may hold anything."""

    shrinks = True

    def learn(self, statistics: Statistics, proceed: Proceed) -> None:
        config, request, carriers = self.config, self.request, self.transform.carriers
        given = request.arrays["response"]
        self._response = carriers.rising(given).astype(np.complex128, order="C")
        if not (np.abs(self._response) <= MAX_MAGNITUDE).all():
            check_active("response", given, self.transform)
        self._error, self._smooths = request.estimate_error_variance, denoises(config)
        if self._error > WORTHWHILE * request.noise_variance:
            self._denoise(statistics, proceed)
        if config.delay_range is not None:
            self._keep_delays(*config.delay_range)
        lengths = prefixes(config, request)
        self._gains = symbol_gains(request) * carrier_phases(config, lengths)
        if "symbol_gains" in request.arrays:  # on the caller's scale, which all requests share
            self._gains *= abs(complex(request.arrays["symbol_gains"][0]) / self._gains[0])
        self._scaled_error = self._error * float(np.mean(abs(self._gains) ** -2))
        self._series = Series(
            config,
            request,
            self._response.reshape(request.blocks, -1) / self._gains[:, None],
            body_starts(config.fft_size, lengths),
            self._scaled_error,
            self.reviewed,
            statistics,
        )
        self.warnings, self.unproven = self._series.warnings, self._series.unproven
        self.steady = self._series.steady

    def is_news(self) -> bool:
        return self._series.is_news(self.request.blocks)

    def _denoise(self, statistics: Statistics, proceed: Proceed) -> None:
        config, frequencies = self.config, self.transform.carriers.frequencies
        delays = Delays(config, frequencies, config.fft_size)
        if delays.learns:
            delays.load(statistics)
            rows, noise = self._response.reshape(-1, len(frequencies)), self.request.noise_variance
            outcomes = []
            for some in np.array_split(rows, -(-rows.size // _PIECE)):
                proceed()
                outcomes.append(denoise(some, delays.grid, delays.known, self._error, noise))
            left, even = zip(*outcomes, strict=True)
            # Smoothing in time would spread the poor symbols' error over the good ones.
            self._error, self._smooths = sum(left) / len(left), self._smooths and all(even)
            delays.store(statistics)

    def _keep_delays(self, first: int, last: int) -> None:
        if last - first >= _MAX_DELAYS:
            problem = f"takes a delay_range of up to {_MAX_DELAYS} delays, got {last - first + 1}"
            raise refuse("response", problem)
        bins = self.transform.carriers.bins.tobytes()
        basis = _delay_basis(self.config.fft_size, bins, first, last)
        kept = (self._response @ basis.conj()) @ basis.T
        dropped = np.mean(np.abs(self._response - kept) ** 2)
        self._response = kept
        self._error = float(error_left(self._error, basis.shape[1] / basis.shape[0], dropped))

    def check(self) -> None:
        """Done by `learn`, which reads the whole frame."""

    def _terms(self, blocks: Blocks) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The symbols' polynomial terms, the error that is left, and the variation that is not."""
        series, gains = self._series, self._gains[blocks]
        symbols = np.arange(len(series.rows))[-self.request.blocks :][blocks].copy()
        terms = np.empty((len(symbols), ORDERS, series.rows.shape[1]), np.complex128)
        left, missed = np.empty((2, len(symbols)))
        error, smooths = self._scaled_error, self._smooths
        known = series.rows, series.starts, symbols, smooths, series.tones, series.motion
        expand(*known, terms, left, missed, error)
        terms *= gains[:, None, None]
        return terms, left * (self._error / error if error else 0), missed * abs(gains) ** 2

    def convert(self, blocks: Blocks) -> Converted:
        transform, antennas = self.transform, self.config.antennas
        terms, left, missed = self._terms(blocks)
        count = len(terms)
        mixtures = np.empty((count, antennas * ORDERS, ORDERS), np.complex128)
        spectra = np.empty((count, antennas * ORDERS, transform.size), np.complex128)
        used = from_expansion(terms, transform.places, transform.phases, mixtures, spectra)
        if used < ORDERS:
            kept = np.flatnonzero(np.arange(antennas * ORDERS) % ORDERS < max(used, 1))
            mixtures, spectra = mixtures.take(kept, 1), spectra.take(kept, 1)
        stated = antennas * (self.request.noise_variance + left)
        noise = stated + antennas * missed
        channel = as_channel(_over_time(mixtures, transform.size), noise, spectra=spectra)
        if transform.is_small:
            whole = as_channel(_over_time(mixtures, self.config.fft_size), noise, spectra=spectra)
            return Converted(whole, channel, stated)
        return Converted(channel, channel, stated)

    @property
    def modes(self) -> int:
        return ORDERS
