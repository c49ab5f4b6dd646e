"""Uncoded slots with comb pilots, and the information in their soft bits."""

from dataclasses import dataclass

import numpy as np

from iciwin import Receiver, constellation
from iciwin_sim._coded import Conventional, FrameChannel

SYMBOLS = 12
PILOT_SYMBOLS = {2: [2, 9], 3: [0, 5, 10], 4: [0, 3, 6, 9]}
BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def information(llr, bits):
    """What a decoder gets from soft bits as they stand, of each bit."""
    return 1 - np.mean(np.logaddexp(0, (2.0 * bits - 1) * llr)) / np.log(2)


@dataclass
class Slots:
    """One sender's slots. Each fades afresh."""

    speed_kmh: float = 500
    snr_db: float = 16
    modulation: str = "16qam"
    pilot_symbols: int = 4
    resource_blocks: int = 20
    antennas: int = 2
    spacing_khz: float = 30
    channel: str = "tdl_a"
    frequency_offset_hz: float = 0
    fft_size: int | None = None
    seed: int = 0

    def __post_init__(self):
        count, self.rng = 12 * self.resource_blocks, np.random.default_rng(self.seed)
        size = self.fft_size or max(128, 1 << count.bit_length())
        shared = {"fft_size": size, "active_carriers": range(-count // 2, count // 2)}
        own = ("speed_kmh", "snr_db", "antennas", "spacing_khz", "channel", "frequency_offset_hz")
        fields = {name: getattr(self, name) for name in (*own, "seed")}
        self.air = FrameChannel([9 * size // 128] * SYMBOLS, **shared, **fields)
        self.config = shared | {
            "cp_length": 9 * size // 128,
            "carrier_order": "centered",
            "antennas": self.antennas,
            "modulation": self.modulation,
        }
        self.pilots = np.zeros((SYMBOLS, count), complex)
        rows = PILOT_SYMBOLS[self.pilot_symbols]
        self.pilots[rows, ::2] = self.rng.choice(constellation("qpsk"), (len(rows), count // 2))
        self.data = self.pilots == 0

    def send(self, index):
        """What was heard, and the bits, [data elements, bits]."""
        width = BITS[self.modulation]
        labels = self.rng.integers(2**width, size=self.data.sum())
        grid = self.pilots.copy()
        grid[self.data] = constellation(self.modulation)[labels]
        return self.air.send(grid, index), labels[:, None] >> np.arange(width)[::-1] & 1

    def receiver(self):
        return Receiver(self.config)

    def conventional(self):
        return Conventional(self.air, self.pilots, self.data * BITS[self.modulation])

    def llr(self, receiver, heard, told_noise=True):
        request = {"received": heard.received, "pilot_grid": self.pilots, "outputs": "llr"}
        noise = self.air.noise_variance if told_noise else None
        return receiver.process(**request, noise_variance=noise, modulation=self.modulation).llr
