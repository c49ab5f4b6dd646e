"""A frame sent sample by sample, with its channel in every form that a receiver takes."""

import numpy as np

from iciwin import Receiver, constellation
from tests import dense


class Air:
    """Rays with Jakes's Dopplers on a few whole delays, at each antenna.

    Grids have all N carriers in FFT order, and keep their antenna axis only if there are several.
    """

    def __init__(
        self,
        seed=0,
        size=64,
        carriers=None,
        symbols=14,
        prefix=16,
        doppler=0.18,
        snr_db=30,
        modulation="16qam",
        antennas=1,
        spreading="none",
        fft_offset=0,
        delays=(0, 1, 3),
        rays=4,
    ):
        self.rng = rng = np.random.default_rng(seed)
        frequencies = np.sort(np.arange(size) - size // 2 if carriers is None else carriers)
        self.bins, self.points = frequencies % size, constellation(modulation)
        self.noise, self.antennas = 10 ** (-snr_db / 10), antennas
        self.prefixes = np.broadcast_to(prefix, symbols)
        self.config = {"fft_size": size, "cp_length": int(self.prefixes.min())}
        self.config |= {"active_carriers": frequencies, "noise_variance": self.noise}
        self.config |= {"modulation": modulation, "antennas": antennas, "spreading": spreading}
        self.config["fft_offset"] = fft_offset

        self.sent = rng.choice(self.points, (symbols, len(frequencies)))
        self.grid = np.zeros((symbols, size), complex)
        self.grid[:, self.bins] = (
            np.fft.fft(self.sent, norm="ortho") if spreading == "dft" else self.sent
        )
        bodies = np.fft.ifft(self.grid, norm="ortho")
        stream = np.concatenate(
            [np.r_[body[size - p :], body] for body, p in zip(bodies, self.prefixes, strict=True)]
        )
        shape = antennas, len(delays), rays
        gain = dense.gaussian(rng, *shape) / (len(delays) * rays) ** 0.5
        shift = doppler * np.cos(rng.uniform(0, np.pi, shape))
        tones = gain * np.exp(2j * np.pi * np.multiply.outer(np.arange(len(stream)) / size, shift))
        fading = np.zeros((len(stream), antennas, max(delays) + 1), complex)
        fading[..., list(delays)] = tones.sum(axis=-1)
        heard = sum(fading[..., lag] * np.roll(stream, lag)[:, None] for lag in delays)
        self.waveform = heard + self.noise**0.5 * dense.gaussian(rng, *heard.shape)

        firsts = np.cumsum(self.prefixes + size) - size - fft_offset
        rows = firsts[:, None] + np.arange(size)
        self.ramp = np.exp(2j * np.pi * fft_offset * np.arange(size) / size)
        self.samples = self._tidy(self.waveform[rows].swapaxes(1, 2))
        self.received = np.fft.fft(self.samples, norm="ortho") * self.ramp
        self.taps = self._tidy(fading[rows].swapaxes(1, 2))
        self.response = np.fft.fft(self.taps.mean(axis=-2), size)
        self.at_start = np.fft.fft(self.taps[..., 0, :], size)
        paths = np.broadcast_arrays(tones[firsts], np.array(delays)[:, None], shift)
        self.paths = {
            name: self._tidy(array.reshape(symbols, antennas, -1))
            for name, array in zip(("gain", "delay", "doppler"), paths, strict=True)
        }

    def _tidy(self, array):
        return array if self.antennas > 1 else array[:, 0]

    @property
    def matrix(self):
        return dense.matrix(self.taps, self.config["fft_offset"]) * self.ramp[:, None]

    def without_leakage(self):
        """The grid as a simulator that works in frequency has it."""
        grid = self.grid[:, None] if self.antennas > 1 else self.grid
        return self.response * grid + self.noise**0.5 * dense.gaussian(
            self.rng, *self.response.shape
        )

    def run(self, form="taps", config=None, **request):
        """What a new receiver gives; `request` replaces the true channel and grid."""
        if not {"samples", "waveform"} & set(request):
            request.setdefault("received", self.received)
        if form not in request:
            request[form] = getattr(self, form)
        return Receiver(self.config | (config or {})).process(**request)

    def wrong(self, symbols):
        """The share of wrong decisions, for all carriers or the active ones, rising."""
        symbols = symbols if symbols.shape[1] < self.grid.shape[1] else symbols[:, self.bins]
        decided = self.points[abs(symbols[..., None] - self.points).argmin(axis=-1)]
        return np.mean(decided != self.sent)

    def errors(self, result):
        """Squared errors over the stated variances, [B, K]."""
        return abs(result.symbols[:, self.bins] - self.sent) ** 2 / result.variance[:, self.bins]

    def dense_mmse(self, rows=slice(None)):
        """Unbiased estimates and their variances, each [B, K], from these rows of each antenna."""
        count, size = len(self.bins), self.grid.shape[1]
        matrices = self.matrix.reshape(len(self.sent), -1, size, size)[:, :, rows][..., self.bins]
        h = matrices.reshape(len(self.sent), -1, count)
        h = h @ dense.dft(count) if self.config["spreading"] == "dft" else h
        y = self.received[..., rows].reshape(len(self.sent), -1, 1)
        inverse = np.linalg.inv(dense.adjoint(h) @ h / self.noise + np.eye(count))
        gain = 1 - np.einsum("bkk->bk", inverse).real
        return (inverse @ (dense.adjoint(h) @ y))[..., 0] / self.noise / gain, 1 / gain - 1
