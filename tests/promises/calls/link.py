"""The signals of the corpus. The recorded outcomes depend on every draw here, so change none."""

from types import SimpleNamespace

import numpy as np

NOISE = 1e-4


def link(rng, size, blocks, prefix, delays=2, doppler=0.03, antennas=None, real=False, used=None):
    """QPSK, or BPSK if `real`, through paths of which the first is the strongest.

    Carriers are in FFT order. The antennas' axis, if there is one, follows the blocks'.
    """
    shape = (blocks, antennas or 1, delays)
    sent = np.exp(1j * np.pi / 4 * (2 * rng.integers(4, size=(blocks, size)) + 1))
    gain = np.exp(2j * np.pi * rng.random(shape[1:])) * 0.3 ** np.arange(delays)
    shift = rng.uniform(-doppler, doppler, shape[1:])
    if real:
        sent, gain, shift = (
            np.sign(sent.real),
            np.ones(shape[1:]) * (np.arange(delays) == 0),
            0 * shift,
        )
    sent = sent if used is None else sent * used
    gain = gain * np.exp(
        2j * np.pi * shift * (np.arange(blocks) * (1 + prefix / size))[:, None, None]
    )
    taps = gain[:, :, None] * np.exp(2j * np.pi * shift[:, None] * np.arange(size)[:, None] / size)
    body = np.fft.ifft(sent, norm="ortho")[:, None]
    samples = sum(taps[..., delay] * np.roll(body, delay, -1) for delay in range(delays))
    samples = samples + np.sqrt(NOISE / 2) * rng.normal(size=(*samples.shape, 2)) @ [1, 1j]
    arrays = {
        "taps": taps,
        "response": np.fft.fft(taps.mean(axis=2), size),
        "samples": samples,
        "received": np.fft.fft(samples, norm="ortho"),
        "gain": gain,
        "delay": np.broadcast_to(np.arange(delays, dtype=float), shape).copy(),
        "doppler": np.broadcast_to(shift, shape).copy(),
    }
    if real:
        arrays |= {name: arrays[name].real for name in ("taps", "response", "received", "gain")}
    arrays = {name: array if antennas else array[:, 0] for name, array in arrays.items()}
    return SimpleNamespace(sent=sent, **arrays)


def matrix(taps):
    """H of [..., size, delays]."""
    size = taps.shape[-2]
    in_time = sum(
        taps[..., delay, None] * np.roll(np.eye(size), delay, 0) for delay in range(taps.shape[-1])
    )
    return np.fft.ifft(np.fft.fft(in_time, axis=-2), axis=-1)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def is_right(symbols, sent):
    """Whether the estimates have the shape of what was sent, and nearly all lie close to it."""
    if symbols is None or np.shape(symbols) != sent.shape:
        return False
    close = abs(symbols - sent)[sent != 0] < 0.5
    return bool(close.sum() >= 0.95 * close.size)
