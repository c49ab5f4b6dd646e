"""`effective_sinr_db`, against mutual information measured on noisy symbols."""

import numpy as np
import pytest
from scipy.special import logsumexp

from iciwin import IciwinWarning, Receiver, constellation
from iciwin._receiver.quality import effective_sinr_db

NAMES = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}


def information(bits, variance):
    rng, points = np.random.default_rng(0), constellation(NAMES[bits])
    noise = (rng.normal(size=(4096, 2)) @ [1, 1j]) * np.sqrt(variance / 2)
    heard = np.resize(points, len(noise)) + noise
    metrics = (abs(noise[:, None]) ** 2 - abs(heard[:, None] - points) ** 2) / variance
    return bits - logsumexp(metrics, axis=1).mean() / np.log(2)


@pytest.mark.parametrize("bits", [[1, 1, 1], [2, 2, 2], [4, 4, 4], [8, 8, 8], [2, 6, 6]])
def test_it_keeps_the_mean_information(bits):
    variance = np.array([0.9, 0.1, 0.004])
    (decibels,) = effective_sinr_db(np.append(variance, 5)[None], np.array([*bits, 0]))
    flat = np.mean([information(width, 10 ** (-decibels / 10)) for width in bits])
    assert flat == pytest.approx(np.mean(list(map(information, bits, variance))), abs=0.02)


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize("bits", NAMES)
def test_a_flat_block_keeps_its_sinr_and_all_is_finite(bits, gaussian):
    levels = np.arange(-120, 121, 7.3)
    variance = np.repeat(10 ** (-levels[:, None] / 10), 5, axis=1)
    assert np.allclose(effective_sinr_db(variance, np.full(5, bits), gaussian), levels)
    odd = np.array([[0, 0], [np.inf, np.nan], [0, 1e12], [1, 1]], np.float32)
    widths = np.array([[bits, bits]] * 3 + [[0, 0]])
    best, worst, middle, empty = effective_sinr_db(odd, widths, gaussian)
    assert (best, worst, empty) == pytest.approx((150, -150, -150))
    assert -10 < middle < 80


@pytest.mark.parametrize(("mapping", "other"), [("3gpp", "802.11"), ("802.11", "3gpp")])
def test_bpsk_of_the_other_mapping_is_rated_low_and_named(mapping, other):
    sent = constellation("bpsk", mapping)[[0, 1, 0, 0, 1, 0, 1, 1]]
    request = {"taps": np.ones((8, 1)), "received": sent, "outputs": "effective_sinr_db"}
    fields = {"fft_size": 8, "noise_variance": 1e-3, "modulation": "bpsk"}
    assert Receiver(fields, bit_mapping=mapping).process(**request).effective_sinr_db > 29
    with pytest.warns(IciwinWarning, match=f"Set bit_mapping to {mapping}"):
        assert Receiver(fields, bit_mapping=other).process(**request).effective_sinr_db < 5
