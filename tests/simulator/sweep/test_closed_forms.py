"""Without Doppler, a sweep's error rates agree with the textbook's."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from iciwin_sim import sweep

ORDERS = {"bpsk": 2, "qpsk": 4, "16qam": 16, "64qam": 64, "256qam": 256}


def awgn_ser(modulation, snr):
    if modulation == "bpsk":
        return ndtr(-np.sqrt(2 * snr))
    order = ORDERS[modulation]
    axis = 2 * (1 - order**-0.5) * ndtr(-np.sqrt(3 * snr / (order - 1)))
    return 1 - (1 - axis) ** 2


def rayleigh_ser(modulation, snr):
    return quad(lambda x: awgn_ser(modulation, x) * np.exp(-x / snr) / snr, 0, 1000, limit=200)[0]


def assert_agrees(rate, low, high, theory, precision):
    """Within twice the 95% interval, which must itself be narrow."""
    assert rate - 2 * (rate - low) < theory < rate + 2 * (high - rate)
    assert high - low < 2 * precision * theory


@pytest.mark.parametrize(
    ("modulation", "snr_db"),
    [("bpsk", 3), ("qpsk", 7), ("16qam", 14), ("64qam", 20), ("256qam", 26)],
)
def test_awgn(modulation, snr_db):
    points = sweep(
        channel="awgn",
        modulation=modulation,
        snr_db=snr_db,
        receivers="one_tap default",
        errors=3000,
    )
    theory = awgn_ser(modulation, 10 ** (snr_db / 10))
    for point in points:
        assert_agrees(point.ser, point.ser_low, point.ser_high, theory, 0.05)


@pytest.mark.parametrize(
    ("link", "modulation", "snr_db"),
    [
        ({"channel": "rayleigh"}, "qpsk", 15),
        ({"channel": "exponential"}, "16qam", 25),
        ({"preset": "802.11p", "channel": "epa"}, "qpsk", 10),
    ],
)
def test_rayleigh(link, modulation, snr_db):
    points = sweep(
        **link,
        doppler=0,
        frame_length=1,
        modulation=modulation,
        snr_db=snr_db,
        receivers="one_tap default",
        errors=20_000,
    )
    snr = 10 ** (snr_db / 10)
    for point in points:
        assert_agrees(point.ser, point.ser_low, point.ser_high, rayleigh_ser(modulation, snr), 0.06)
        if modulation == "qpsk":
            theory = (1 - np.sqrt(snr / (2 + snr))) / 2
            assert_agrees(point.ber, point.ber_low, point.ber_high, theory, 0.06)
