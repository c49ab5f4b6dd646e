"""Slots through moving paths, sample by sample, in each form that a file may hold."""

from types import SimpleNamespace

import numpy as np

from iciwin import constellation


def slots(count=1, blocks=14, antennas=1, size=64, prefix=16, active=None, seed=0, **more):
    """Arrays are [slot, block, antenna, ...], with all carriers in rising frequency."""
    doppler, noise = more.get("doppler", 0.1), more.get("noise", 1e-3)
    rng = np.random.default_rng(seed)

    def gaussian(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    used = np.isin(np.arange(size) - size // 2, range(-size, size) if active is None else active)
    labels = rng.integers(4, size=(count, blocks, size))
    sent = constellation("qpsk")[labels] * used
    pilot_grid = np.zeros((blocks, size), complex)
    pilot_grid[1::3, ::2] = sent[0, 1::3, ::2]
    sent = np.where(pilot_grid != 0, pilot_grid, sent)

    delays, period = min(4, prefix + 1), size + prefix
    shifts = rng.uniform(-doppler, doppler, (count, 1, antennas, 1, delays, 3))
    time = (period * np.arange(blocks)[:, None] + np.arange(-prefix, size)) / size
    turns = np.exp(2j * np.pi * shifts * time[:, None, :, None, None])
    taps = (gaussian(*shifts.shape) * turns).sum(-1) / np.sqrt(3 * delays)
    body = np.fft.ifft(np.fft.ifftshift(sent, -1), norm="ortho")
    air = np.concatenate([body[..., size - prefix :], body], -1).reshape(count, -1)
    heard = np.sqrt(noise) * gaussian(count, blocks, antennas, period)
    for delay in range(delays):
        heard += taps[..., delay] * np.roll(air, delay, 1).reshape(count, blocks, 1, period)
    taps, samples = taps[..., prefix:, :], heard[..., prefix:]
    return SimpleNamespace(
        used=used,
        sent=sent,
        bits=(labels[:, used & (pilot_grid == 0)][..., None] >> [1, 0]) & 1,
        pilot_grid=pilot_grid,
        taps=taps,
        response=np.fft.fftshift(np.fft.fft(taps.mean(-2), size), -1),
        samples=samples,
        received=np.fft.fftshift(np.fft.fft(samples, norm="ortho"), -1),
        waveform=heard.transpose(0, 1, 3, 2).reshape(count, -1, antennas),
    )


def collision(levels_db, seed=0, **options):
    """Senders at these levels on the same carriers. Their axis follows the blocks'."""
    links = [slots(seed=10 * seed + place, **options) for place in range(len(levels_db))]
    return SimpleNamespace(
        received=sum(10 ** (db / 20) * x.received for db, x in zip(levels_db, links, strict=True)),
        pilot_grid=np.stack([link.pilot_grid for link in links], 1),
        sent=np.stack([link.sent for link in links], 2),
        bits=np.stack([link.bits for link in links], 1),
    )
