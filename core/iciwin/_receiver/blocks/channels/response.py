"""`response`: one frequency response for each of a frame's consecutive symbols."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_MAGNITUDE, Config, IciwinWarning, Request, carrier_phases, refuse
from iciwin._receiver.blocks.channels import interpolation
from iciwin._receiver.blocks.channels.base import Blocks, Converted, Source, error_left
from iciwin._receiver.blocks.channels.signal import check_active
from iciwin._receiver.blocks.channels.transform import Transform
from iciwin._receiver.tables import polynomials
from iciwin._receiver.taps import as_channel
from iciwin._receiver.waveform import body_starts, prefixes, symbol_gains
from iciwin_kernels._channels.modes import from_expansion

_MAX_DELAYS = 512  # bounds the decomposition below to a few seconds
_TOO_FAST = (
    "the response changes about as fast as the symbols come, or faster, so its change within a "
    "symbol cannot be found. If it has a known phase or gain step for each symbol, give "
    "symbol_gains, or for NR's phase, carrier_hz. If it is noisy, state estimate_error_variance. "
    "If it holds several frames or skips symbols, send one whole frame a request. If the channel "
    "is that fast, give taps or paths"
)


@lru_cache(maxsize=4)
def _delay_basis(size: int, bins: bytes, first: int, last: int) -> NDArray[np.complex128]:
    """Orthonormal columns for what the delays `first` to `last` can look like on some carriers."""
    phases = np.outer(np.frombuffer(bins, np.int64), np.arange(first, last + 1)) % size
    basis, strengths, _ = np.linalg.svd(np.exp(-2j * np.pi * phases / size), full_matrices=False)
    return np.asarray(basis[:, strengths > 1e-6 * strengths[0]], np.complex128)


def _over_time(mixtures: NDArray[Any], size: int) -> NDArray[Any]:
    """[B, size, modes], from each mode's polynomial terms, [B, modes, orders]."""
    basis = polynomials(size, interpolation.ORDERS) * size**0.5
    terms = np.ascontiguousarray(mixtures.transpose(0, 2, 1))
    return np.asarray((basis @ terms.view(np.float64)).view(np.complex128))


class ResponseSource(Source):
    """[B, A, N]. Inactive carriers are never read, so they may hold anything."""

    shrinks = True

    def __init__(self, config: Config, request: Request, transform: Transform) -> None:
        super().__init__(config, request, transform)
        given = request.arrays["response"]
        self._response = transform.carriers.rising(given).astype(np.complex128, order="C")
        if not (np.abs(self._response) <= MAX_MAGNITUDE).all():
            check_active("response", given, transform)
        self._error = request.estimate_error_variance
        if config.delay_range is not None:
            self._keep_delays(*config.delay_range)
        lengths = prefixes(config, request)
        self._gains = symbol_gains(request) * carrier_phases(config, lengths)
        self._response = self._response.reshape(request.blocks, -1) / self._gains[:, None]
        self._starts = body_starts(config.fft_size, lengths)
        self._motion = interpolation.Motion(
            self._response,
            self._starts,
            config.fft_size,
            self._error * float(np.mean(abs(self._gains) ** -2)),
            still=not config.leakage,
            from_start=config.response_time == "start",
        )
        if self._motion.too_fast:
            self.warnings = (IciwinWarning("response_too_fast", _TOO_FAST),)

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
        """Done on construction, which reads the whole frame."""

    def convert(self, blocks: Blocks) -> Converted:
        transform, antennas, orders = self.transform, self.config.antennas, interpolation.ORDERS
        symbols, gains = np.arange(self.request.blocks)[blocks], self._gains[blocks]
        neighbours, weights, missed = self._motion.interpolators(symbols)
        expansion = (weights * gains[:, None, None]) @ self._response[neighbours]
        expansion = expansion.reshape(len(symbols), orders, antennas, -1).transpose(0, 2, 1, 3)
        terms = np.zeros((len(symbols) * antennas, orders, transform.size), np.complex128)
        phases = (transform.ramp * transform.twist)[transform.places]
        terms.reshape(-1, antennas, *terms.shape[1:])[..., transform.places] = expansion * phases

        mixtures = np.zeros((len(terms), orders, orders), np.complex128)
        spectra = np.zeros_like(terms)
        used = max(from_expansion(terms, float(len(phases)), mixtures, spectra), 1)
        mixtures = mixtures[:, :used].reshape(len(symbols), -1, orders)
        spectra = np.ascontiguousarray(spectra[:, :used]).reshape(len(symbols), -1, transform.size)
        stated = np.full(len(symbols), antennas * (self.request.noise_variance + self._error))
        noise = stated + antennas * missed * abs(gains) ** 2
        channel = as_channel(_over_time(mixtures, transform.size), noise, spectra=spectra)
        if transform.is_small:
            whole = as_channel(_over_time(mixtures, self.config.fft_size), noise, spectra=spectra)
            return Converted(whole, channel, stated)
        return Converted(channel, channel, stated)

    @property
    def modes(self) -> int:
        return interpolation.ORDERS
