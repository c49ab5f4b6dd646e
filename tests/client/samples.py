"""Seeded blocks for the clients' tests, and exact comparisons of their results."""

import numpy as np

from iciwin._contract.result import FRAME_OUTPUTS, OUTPUTS

BLOCK_OUTPUTS = tuple(name for name in OUTPUTS if name not in FRAME_OUTPUTS)
CONFIG = {"fft_size": 16, "noise_variance": 1e-3, "modulation": "qpsk", "cp_length": 4}


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def link(blocks, seed=0, size=16, delays=3):
    """Every channel form of one fast link, with `received`, `samples` and `sent`."""
    rng = np.random.default_rng(seed)
    gain = noise(rng, blocks, delays) / np.sqrt(delays)
    doppler = rng.uniform(-0.2, 0.2, (blocks, delays))
    taps = gain[:, None] * np.exp(2j * np.pi * doppler[:, None] * np.arange(size)[:, None] / size)
    sent = np.exp(0.5j * np.pi * (rng.integers(4, size=(blocks, size)) + 0.5))
    signal = np.fft.ifft(sent, norm="ortho")
    samples = sum(taps[..., d] * np.roll(signal, d, axis=1) for d in range(delays))
    samples += noise(rng, blocks, size) * np.sqrt(CONFIG["noise_variance"])
    return {
        "taps": taps,
        "paths": {
            "gain": gain,
            "delay": np.tile(np.arange(delays), (blocks, 1)),
            "doppler": doppler,
        },
        "response": np.fft.fft(taps.mean(axis=1), size),
        "samples": samples,
        "received": np.fft.fft(samples, norm="ortho"),
        "sent": sent,
    }


def matrix(taps):
    size = taps.shape[1]
    circular = sum(
        taps[..., d, None] * np.roll(np.eye(size), d, axis=0) for d in range(taps.shape[2])
    )
    return np.fft.ifft(np.fft.fft(circular, axis=1), axis=2)


def request(blocks, seed=0, form="taps", **shape):
    arrays = link(blocks, seed, **shape)
    channel = matrix(arrays["taps"]) if form == "matrix" else arrays[form]
    return {form: channel, "received": arrays["received"]}


def cut(fields, rows):
    """Some of a request's blocks; an integer leaves the block axis off."""
    if isinstance(fields, dict):
        return {name: cut(value, rows) for name, value in fields.items()}
    return fields[rows] if isinstance(fields, np.ndarray) else fields


def assert_same(got, expected):
    """Two results are equal to the bit, in type and in shape."""
    assert (got.seq, got.next_seq) == (expected.seq, expected.next_seq)
    assert [w.code for w in got.warnings] == [w.code for w in expected.warnings]
    for name in OUTPUTS:
        if getattr(expected, name) is None:
            assert getattr(got, name) is None, name
        else:
            np.testing.assert_array_equal(
                getattr(got, name), getattr(expected, name), name, strict=True
            )


def assert_same_state(session, receiver):
    got, expected = session.export_state(), receiver.export_state()
    assert session.next_seq == got["next_seq"] == expected["next_seq"]
    np.testing.assert_equal(got["statistics"], expected["statistics"])


def assert_equal_values(got, expected):
    """A struct from the MATLAB client holds a result's values, axes of one aside."""
    assert (got["seq"], got["next_seq"]) == (expected.seq, expected.next_seq)
    for name in OUTPUTS:
        if (array := getattr(expected, name)) is None:
            assert name not in got
        else:
            np.testing.assert_array_equal(got[name], np.squeeze(array), name)
