"""A frame through white noise, with an exact demapper."""

import numpy as np

from iciwin import constellation


def symbols_of(frame, grid):
    """A grid's modulation symbols, with SC-FDMA undone."""
    return np.fft.ifft(grid, norm="ortho") if frame.config["spreading"] == "dft" else grid


def soft_bits(frame, symbols, variance):
    points = constellation(frame.config["modulation"], frame.config["bit_mapping"])
    width = len(points).bit_length() - 1
    fits = -(np.abs(symbols[..., None] - points) ** 2) / variance
    ones = [np.arange(len(points)) >> bit & 1 == 1 for bit in reversed(range(width))]
    total = np.logaddexp.reduce
    return np.stack([total(fits[..., ~one], -1) - total(fits[..., one], -1) for one in ones], -1)


def send(frame, snr_db, seed=0):
    """A payload, its symbols, and their soft bits after noise."""
    rng, variance = np.random.default_rng(seed), 10 ** (-snr_db / 10)
    payload = rng.integers(2, size=frame.payload_bits)
    symbols = symbols_of(frame, frame.encode(payload, rng))
    noise = rng.normal(scale=(variance / 2) ** 0.5, size=(*symbols.shape, 2)) @ [1, 1j]
    return payload, symbols, soft_bits(frame, symbols + noise, variance)
