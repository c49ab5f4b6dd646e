"""A textbook receiver of a sidelink, which is told each sender's timing, frequency and settings.

It averages the pilots over a resource block, joins their symbols by straight lines, and combines
the antennas for the largest ratio.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from iciwin import constellation
from iciwin._standards import slot_prefixes


def cut_out(link, samples, first_sample, offset_hz, slot=0):
    """[14, A, K], from [samples, A]."""
    pool, size = link.pool, link.fft_size
    bodies = np.cumsum(slot_prefixes(size, round(pool.spacing_hz / 1e3), slot) + size) - size
    within = np.arange(size) - (early := size // 32)
    times = round(first_sample) + bodies[:, None] + within
    half = 0.5 * (pool.name == "lte_v2x")
    turns = (offset_hz / pool.spacing_hz * times + half * within) / size
    blocks = np.roll(samples[times] * np.exp(-2j * np.pi * turns)[..., None], -early, axis=1)
    carriers = np.arange(pool.carriers) - pool.carriers // 2
    return np.fft.fft(blocks, axis=1, norm="ortho")[:, carriers].swapaxes(1, 2)


def decodes(link, grid, transmission):
    """Whether a sender's control and payload both come out of [14, A, K]."""
    pscch, word, shared = link.pscch, transmission.word, transmission.pssch
    pilots = pscch.pilot_grid(word.subchannel, word.slot, word.variant)
    signal = grid[pscch.symbols, :, pscch.carriers(word.subchannel)]
    bits = pscch.decode(_soft_bits(signal, pilots, pscch.pilot_symbols, pscch.spread, 2))
    if bits is None or not np.array_equal(bits, word.bits):
        return False
    signal, mapping = grid[shared.symbols, :, transmission.carriers], shared.mapping
    llr = _soft_bits(signal, shared.pilots[:, 0], shared.pilot_rows, shared.spread, mapping.width)
    return mapping.code.decode(mapping.beliefs(mapping.gather(llr, shared.flips)), False)[1]


def _soft_bits(signal, pilots, rows, spread, width):
    columns = np.flatnonzero(pilots[rows].all(axis=0))
    comb = np.diff(columns).max()
    columns = columns[(columns - columns[0]) % comb == 0]
    seen = (signal * pilots.conj()[:, None])[rows][..., columns]
    smooth = uniform_filter1d(seen, taps := 12 // comb | 1, axis=-1)
    noise = np.mean(abs(seen - smooth) ** 2) * taps / (taps - 1)
    lines = [np.interp(np.arange(len(signal)), rows, unit) for unit in np.eye(len(rows))]
    channel = np.einsum("sb,sak->bak", lines, smooth.repeat(comb, axis=-1))
    sinr = (abs(channel) ** 2).sum(axis=1) / noise
    matched = (channel.conj() * signal).sum(axis=1) / noise
    if spread:
        error = (1 / (1 + sinr)).mean(axis=1, keepdims=True)
        matched, sinr = np.fft.ifft(matched / (1 + sinr), norm="ortho") / error, 1 / error - 1
    points = constellation({2: "qpsk", 4: "16qam", 6: "64qam"}[width])
    fit = 2 * (matched[..., None] * points.conj()).real - sinr[..., None] * abs(points) ** 2
    ones = [np.arange(len(points)) >> bit & 1 == 1 for bit in reversed(range(width))]
    llr = np.stack([fit[..., ~one].max(-1) - fit[..., one].max(-1) for one in ones], axis=-1)
    return llr.clip(-8, 8)
