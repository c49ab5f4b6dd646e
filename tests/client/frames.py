"""A seeded frame with pilots, on the active carriers alone, for the clients' tests."""

from dataclasses import dataclass

import numpy as np

from tests.client.samples import noise

SIZE, PREFIX, CARRIERS = 32, 6, np.arange(-12, 12)
FRAME_CONFIG = {
    "fft_size": SIZE,
    "cp_length": PREFIX,
    "active_carriers": CARRIERS.tolist(),
    "carrier_order": "centered",
    "modulation": "qpsk",
}
NOISE_VARIANCE = 1e-3


@dataclass
class Frame:
    """Arrays as a request has them: with an antenna axis only if there are several."""

    sent: np.ndarray
    pilot_grid: np.ndarray
    prefixes: np.ndarray
    waveform: np.ndarray
    received: np.ndarray
    response: np.ndarray
    taps: np.ndarray

    def wrong(self, symbols):
        """How many data symbols were not recovered."""
        return int(np.sum((abs(np.angle(symbols / self.sent)) > np.pi / 4)[self.pilot_grid == 0]))


def frame(symbols=14, antennas=1, seed=0, first_prefix=PREFIX, doppler=0.1):
    rng = np.random.default_rng(seed)
    sent = np.exp(0.5j * np.pi * (rng.integers(4, size=(symbols, len(CARRIERS))) + 0.5))
    pilot_grid = np.zeros_like(sent)
    pilot_grid[::2, ::2] = sent[::2, ::2]
    grid = np.zeros((symbols, SIZE), complex)
    grid[:, CARRIERS] = sent
    prefixes = np.array([first_prefix] + [PREFIX] * (symbols - 1))
    bodies = np.fft.ifft(grid, norm="ortho")
    signal = np.concatenate([np.r_[s[-n:], s] for s, n in zip(bodies, prefixes, strict=True)])
    turns = np.arange(len(signal))[:, None, None] * [doppler, -doppler] / SIZE
    taps = [1, 0.4] * np.exp(2j * np.pi * (turns + rng.random((antennas, 2))))
    waveform = taps[..., 0] * signal[:, None] + taps[..., 1] * np.roll(signal, 1)[:, None]
    waveform += np.sqrt(NOISE_VARIANCE) * noise(rng, *waveform.shape)

    rows = np.cumsum(prefixes + SIZE)[:, None] + np.arange(-SIZE, 0)
    taps = taps[rows].swapaxes(1, 2)
    received = np.fft.fft(waveform[rows].swapaxes(1, 2), norm="ortho")[..., CARRIERS]
    response = np.fft.fft(taps.mean(axis=2), SIZE)[..., CARRIERS]
    heard = [
        array[:, 0] if antennas == 1 else array for array in (waveform, received, response, taps)
    ]
    return Frame(sent, pilot_grid, prefixes, *heard)


def every_kind_of_request(antennas):
    """Requests that use each field of a frame, for a receiver with no `noise_variance`."""
    even, uneven = frame(antennas=antennas), frame(12, antennas, seed=1, first_prefix=8)
    pilots = {"pilot_grid": even.pilot_grid, "received": even.received}
    known = {"noise_variance": NOISE_VARIANCE, "received": even.received}
    gains = np.exp(1j * np.arange(14))
    stepped = {"symbol_gains": gains, "received": (gains * even.received.T).T}
    everything = ["symbols", "llr", "effective_sinr_db", "response", "doppler", "noise_variance"]
    return [
        pilots | {"outputs": everything},
        pilots | {"prior_llr": 2 * np.stack([even.sent.real, even.sent.imag], axis=-1)},
        pilots | {"bits_per_carrier": 2 * (even.pilot_grid == 0), "noise_variance": NOISE_VARIANCE},
        pilots | stepped,
        {
            "pilot_grid": uneven.pilot_grid,
            "waveform": uneven.waveform,
            "cp_lengths": uneven.prefixes,
        },
        known | {"response": even.response},
        known | stepped | {"response": (gains * even.response.T).T},
        known | {"taps": even.taps},
        {"taps": even.taps, "waveform": even.waveform, "noise_variance": NOISE_VARIANCE},
    ]


def doubtful_request(blocks=3):
    """Its delays look like seconds, which earns it a warning. For samples.CONFIG."""
    ones = np.ones((blocks, 1))
    return {"paths": {"gain": ones * [1, 0.5], "delay": ones * [0, 3e-7], "doppler": ones * [0, 0]}}
