"""A window remembers about 1 / (1 − λ) blocks, whatever their scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iciwin import Receiver
from tests import dense

SIZE, NOISE = 16, 1e-3


def stretch(blocks, doppler, seed):
    gains = dense.gaussian(np.random.default_rng(seed), blocks, 1, 3) / 3**0.5
    return gains * np.exp(2j * np.pi * doppler * np.arange(SIZE) / SIZE)[:, None]


def windows_after(history, **fields):
    """Of 300 blocks with a shift of −0.18, after `history`, which has (taps, noise variance)."""
    receiver = Receiver({"fft_size": SIZE, "noise_variance": NOISE}, **fields)
    for taps, noise in history:
        receiver.process(taps=taps, noise_variance=noise)
    return receiver.process(taps=stretch(300, -0.18, 1)).window


@pytest.mark.parametrize("window", ["subspace", "oja", "exact"])
@pytest.mark.parametrize("db", [-80, -20, 10, 40, 120])
@pytest.mark.parametrize("noise_too", [True, False])
def test_the_past_fades_at_the_same_pace_at_any_level(window, db, noise_too):
    old, scale = stretch(300, 0.18, 0), 10 ** (db / 20)
    noise = NOISE * scale**2 if noise_too or db < 0 else NOISE
    right = windows_after([(old, NOISE)], window=window)
    got = windows_after([(scale * old, noise)], window=window)
    change = np.linalg.norm(right[-1] - right[0])
    for block in (30, 150, 299):
        assert np.linalg.norm(got[block] - right[block]) < 0.15 * change


def test_the_default_window_is_blind_to_each_blocks_scale():
    old, scales = stretch(40, 0.18, 0), 10 ** np.random.default_rng(2).uniform(-6, 6, 40)
    scaled = [(a * taps, a * a * NOISE) for a, taps in zip(scales, old, strict=True)]
    assert_allclose(windows_after(scaled), windows_after([(old, NOISE)]), atol=1e-6)


def test_silence_leaves_the_default_window_as_it_was():
    receiver = Receiver(fft_size=SIZE, noise_variance=NOISE)
    before = receiver.process(taps=stretch(50, 0.18, 0)).window[-1]
    assert_allclose(receiver.process(taps=np.zeros((500, SIZE, 1))).window[-1], before, atol=1e-6)


def test_the_paper_preset_keeps_the_plain_sums():
    taps = stretch(40, 0.18, 0) * np.repeat([1, 100, 1, 0.01], 10)[:, None, None]
    receiver = Receiver(preset="paper", noise_variance=NOISE)
    receiver.process(taps=taps)
    *_, (signal, _) = dense.running_forms(dense.matrix(taps), 3, NOISE, 0.999)
    assert_allclose(receiver.export_state()["statistics"]["signal"], signal, atol=1e-7)
