"""A long run of blocks on paths whose delays lie between the samples, and estimates of it."""

import numpy as np

from iciwin import Receiver, constellation
from tests import dense

DELAYS = (0, 1.3, 2.7, 4.4, 6.1)


class Run:
    """Jakes fading, drawn afresh every `packet` blocks. `error` is in times the noise."""

    def __init__(
        self,
        blocks,
        doppler=0.2,
        error=0,
        seed=0,
        delays=DELAYS,
        packet=0,
        snr_db=30,
        modulation="16qam",
        antennas=1,
        carriers=range(-32, 32),
        size=64,
        prefix=16,
    ):
        self.rng = rng = np.random.default_rng(seed)
        self.noise, self.error = 10 ** (-snr_db / 10), error * 10 ** (-snr_db / 10)
        self.config = {"fft_size": size, "cp_length": prefix, "modulation": modulation}
        self.config |= {"antennas": antennas, "active_carriers": list(carriers)}
        self.config |= {"noise_variance": self.noise, "estimate_error_variance": self.error}
        self.bins, self.points = np.array(carriers) % size, constellation(modulation)
        self.sent = np.zeros((blocks, size), complex)
        self.sent[:, self.bins] = rng.choice(self.points, (blocks, len(self.bins)))

        powers, length, rays = np.exp(-np.arange(len(delays)) / 2), packet or blocks, 16
        shape = -(-blocks // length), antennas, len(delays), 1, rays
        turns = 2 * np.pi * doppler / size * np.cos(rng.uniform(0, np.pi, shape))
        starts = (size + prefix) * np.arange(length)[:, None]
        first = np.exp(1j * (turns * starts + rng.uniform(0, 2 * np.pi, shape)))
        gains = first @ np.exp(1j * turns.swapaxes(3, 4) * np.arange(size))
        gains = np.moveaxis(gains, 3, 1).reshape(-1, antennas, len(delays), size)[:blocks]
        self._gains = gains * (powers / powers.sum() / rays)[:, None] ** 0.5
        self._spectra = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(size)))
        delayed = np.fft.ifft(self.sent[:, None, None] * self._spectra)
        self.received = self._noisy(np.fft.fft((self._gains * delayed).sum(axis=2)), self.noise)
        self.response = self._noisy(self._gains.mean(axis=3) @ self._spectra, self.error)

    def _noisy(self, array, power):
        array = array + power**0.5 * dense.gaussian(self.rng, *array.shape)
        return array if array.shape[1] > 1 else array[:, 0]

    @property
    def true_taps(self):
        """All N delays, at the first antenna."""
        return self._gains[:, 0].swapaxes(1, 2) @ np.fft.ifft(self._spectra)

    def taps(self, held=False):
        """With an error that is new at each sample, or `held` for a whole block."""
        blocks, size = self.sent.shape
        error = dense.gaussian(self.rng, blocks, 1 if held else size, size)
        return self.true_taps + (self.error / size) ** 0.5 * error

    def results(self, step, config=None, receiver=None, **channel):
        """Of requests of `step` blocks each, by default with the `response`."""
        receiver = receiver or Receiver(self.config | (config or {}))
        arrays = (channel or {"response": self.response}) | {"received": self.received}
        return [
            receiver._process({name: array[at : at + step] for name, array in arrays.items()})
            for at in range(0, len(self.sent), step)
        ]

    def wrong(self, results):
        """[blocks], the share of wrong decisions."""
        symbols = np.concatenate([result.symbols for result in results])[:, self.bins]
        decided = self.points[abs(symbols[..., None] - self.points).argmin(axis=-1)]
        return np.mean(decided != self.sent[:, self.bins], axis=1)

    def ser(self, *arguments, **keywords):
        return self.wrong(self.results(*arguments, **keywords)).mean()

    def window_sinr_db(self, window, blocks):
        """What one window makes of the true channel in some blocks, with a band of three."""
        heard = self._gains[blocks] * window
        coupling = np.fft.fft(heard).swapaxes(2, 3) @ self._spectra / len(window)
        power = (abs(coupling) ** 2).mean(axis=(0, 1, 3))
        inside = power[[-1, 0, 1]].sum()
        return 10 * np.log10(inside / (power.sum() - inside + self.noise))
