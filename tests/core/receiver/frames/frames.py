"""Frames sent sample by sample through rays, with no part of the receiver's own model."""

import numpy as np

from iciwin import constellation

NAMES = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}


def information(llr, bits):
    return 1 - np.mean(np.logaddexp(0, (2.0 * bits - 1) * llr)) / np.log(2)


def comb(width, rows=(0, 3, 6, 9), symbols=12, step=2):
    pilots = np.zeros((symbols, width), complex)
    shape = pilots[list(rows), ::step].shape
    pilots[list(rows), ::step] = np.random.default_rng(1).choice(constellation("qpsk"), shape)
    return pilots


def preamble(symbols):
    """802.11's: two known symbols, and then four pilots."""
    pilots, rng = np.zeros((symbols, 52), complex), np.random.default_rng(1)
    pilots[:2] = rng.choice([-1, 1], 52)
    pilots[2:, [5, 19, 32, 46]] = rng.choice([-1, 1], (symbols - 2, 1)) * [1, 1, 1, -1]
    return pilots


class Air:
    """A link whose every frame has new rays at `delays`, each 3 dB below the one before."""

    def __init__(
        self,
        pilots=None,
        *,
        size=128,
        prefix=9,
        carriers=None,
        width=4,
        doppler=0.18,
        offset=0.0,
        delays=(0, 1, 3),
        snr_db=25,
        antennas=1,
        spreading="none",
        seed=0,
    ):
        self.pilots = comb(96) if pilots is None else pilots
        count, span = self.pilots.shape
        self.carriers = np.arange(span) - span // 2 if carriers is None else np.array(carriers)
        self.size, self.prefixes = size, np.broadcast_to(prefix, count)
        self.doppler, self.offset, self.delays, self.antennas = doppler, offset, delays, antennas
        self.noise, self.rng = 10 ** (-snr_db / 10), np.random.default_rng(seed)
        self.widths, self.spread = (self.pilots == 0) * width, spreading == "dft"
        self.starts = np.cumsum(self.prefixes + size) - size
        self.config = {
            "fft_size": size,
            "cp_length": int(self.prefixes[-1]),
            "active_carriers": self.carriers,
            "carrier_order": "centered",
            "modulation": NAMES[width],
            "antennas": antennas,
            "spreading": spreading,
        }

    def send(self):
        return Sent(self)


class Sent:
    """`grid()` is what a demodulator makes of `waveform`, and `response` the true diag(H)."""

    def __init__(self, air):
        rng, size, self.air = air.rng, air.size, air
        self.data = air.widths > 0
        self.symbols = np.zeros(air.pilots.shape, complex)
        self.bits = np.zeros((*air.pilots.shape, air.widths.max()), int)
        for width in np.unique(air.widths[self.data]):
            at = air.widths == width
            labels = rng.integers(2**width, size=at.sum())
            self.symbols[at] = constellation(NAMES[width])[labels]
            self.bits[at, :width] = labels[:, None] >> np.arange(width)[::-1] & 1
        self.sent = air.pilots + (
            np.fft.fft(self.symbols, norm="ortho") if air.spread else self.symbols
        )
        full = np.zeros((len(self.sent), size), complex)
        full[:, air.carriers] = self.sent
        bodies = np.fft.ifft(full, norm="ortho")
        stream = np.concatenate(
            [np.r_[b[size - p :], b] for b, p in zip(bodies, air.prefixes, strict=True)]
        )

        shape = air.antennas, len(air.delays), 6
        shifts = air.offset + air.doppler * np.cos(rng.uniform(0, np.pi, shape))
        turns = np.arange(len(stream))[:, None, None, None] * shifts / size + rng.random(shape)
        powers = 0.5 ** np.arange(len(air.delays))
        taps = np.exp(2j * np.pi * turns).sum(axis=3) * np.sqrt(powers / powers.sum() / 6)
        self.waveform = sum(
            taps[..., i] * np.roll(stream, d)[:, None] for i, d in enumerate(air.delays)
        )
        self.waveform += self._noise(self.waveform.shape)
        means = taps[air.starts[:, None] + np.arange(size)].mean(axis=1)
        self.response = self._squeezed(
            means @ np.exp(-2j * np.pi * np.outer(air.delays, air.carriers) / size)
        )

    def _noise(self, shape):
        return self.air.rng.normal(size=(*shape, 2)) @ [1, 1j] * np.sqrt(self.air.noise / 2)

    def _squeezed(self, array):
        return array if self.air.antennas > 1 else array[:, 0]

    def samples(self, early=0):
        rows = self.air.starts[:, None] - early + np.arange(self.air.size)
        return self._squeezed(self.waveform[rows].transpose(0, 2, 1))

    def grid(self, early=0):
        ramp = np.exp(2j * np.pi * early * self.air.carriers / self.air.size)
        return np.fft.fft(self.samples(early), norm="ortho")[..., self.air.carriers] * ramp

    def grid_without_leakage(self):
        sent = self.sent[:, None] if self.air.antennas > 1 else self.sent
        return self.response * sent + self._noise(self.response.shape)

    def request(self, **fields):
        signal = {} if {"waveform", "samples"} & set(fields) else {"received": self.grid()}
        return signal | {"pilot_grid": self.air.pilots, "noise_variance": self.air.noise} | fields

    def score(self, llr):
        used = np.arange(self.bits.shape[2]) < self.air.widths[..., None]
        return information(llr[used], self.bits[used])

    def through(self, receiver, **fields):
        """The information in a receiver's soft bits."""
        return self.score(receiver.process(**self.request(outputs="llr", **fields)).llr)
