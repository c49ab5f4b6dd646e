"""`response`: one frequency response for each of a frame's consecutive symbols."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, Request, check_values, refuse
from iciwin._receiver.channels import interpolation
from iciwin._receiver.channels.base import Source, error_left, from_modes
from iciwin._receiver.tables import active_mask, polynomials
from iciwin_kernels._batch import Channel
from iciwin_kernels._channels.modes import from_expansion

_MAX_DELAYS = 512  # bounds the decomposition below to a few seconds


@lru_cache(maxsize=4)
def _delay_basis(size: int, bins: bytes, first: int, last: int) -> NDArray[np.complex128]:
    """Orthonormal columns for what the delays `first` to `last` can look like on some carriers."""
    phases = np.outer(np.frombuffer(bins, np.int64), np.arange(first, last + 1)) % size
    basis, strengths, _ = np.linalg.svd(np.exp(-2j * np.pi * phases / size), full_matrices=False)
    return np.asarray(basis[:, strengths > 1e-6 * strengths[0]], np.complex128)


class ResponseSource(Source):
    """[B, N]. Inactive carriers are never read, so they may hold anything."""

    def __init__(self, config: Config, request: Request) -> None:
        super().__init__(config, request)
        size, given = config.fft_size, request.arrays["response"]
        active = active_mask(config) > 0
        self._bins = np.flatnonzero(active).astype(np.int64)
        shift = size // 2 if config.carrier_order == "centered" else 0
        check_values("response", np.where(np.roll(active, shift), given, 0))
        self._response = np.ascontiguousarray(given[:, (self._bins + shift) % size], np.complex128)
        self._error = request.estimate_error_variance
        if config.delay_range is not None:
            self._keep_delays(*config.delay_range)
        self._interpolator = interpolation.design(
            self._response, size, config.cp_length or 0, self._error
        )

    def _keep_delays(self, first: int, last: int) -> None:
        if last - first >= _MAX_DELAYS:
            problem = f"takes a delay_range of up to {_MAX_DELAYS} delays, got {last - first + 1}"
            raise refuse("response", problem)
        basis = _delay_basis(self.config.fft_size, self._bins.tobytes(), first, last)
        kept = (self._response @ basis.conj()) @ basis.T
        dropped = np.mean(np.abs(self._response - kept) ** 2)
        self._response = kept
        self._error = float(error_left(self._error, basis.shape[1] / basis.shape[0], dropped))

    def check(self) -> None:
        """Done on construction, which reads the whole frame."""

    def convert(self, blocks: slice) -> Channel:
        size, (weights, missed) = self.config.fft_size, self._interpolator
        symbols, run = np.arange(self.request.blocks)[blocks], len(missed)
        starts = np.clip(symbols - run // 2, 0, self.request.blocks - run)
        places = symbols - starts
        terms = np.zeros((len(symbols), self.modes, size), np.complex128)
        terms[:, 0, self._bins] = self._response[blocks]
        terms[:, 1:, self._bins] = (
            weights[places] @ self._response[starts[:, None] + np.arange(run)]
        )
        basis = np.ascontiguousarray(polynomials(size, self.modes).T * size**0.5, np.complex128)
        gains, spectra = np.zeros((2, *terms.shape), np.complex128)
        used = from_expansion(basis, terms, float(len(self._bins)), gains, spectra)
        noise = self.request.noise_variance + self._error + missed[places]
        return from_modes(gains, spectra, used, noise)

    @property
    def modes(self) -> int:
        return interpolation.ORDERS
