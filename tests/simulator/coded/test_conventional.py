"""The baseline must be as good as it claims, or every comparison with it flatters."""

import numpy as np
import pytest
from scipy.special import j0, logsumexp

from iciwin import constellation
from iciwin._receiver.demodulators.linear.baselines import combine
from iciwin._receiver.demodulators.linear.soft import MODULATIONS, Demapper
from iciwin_sim import sweep
from iciwin_sim._coded import Conventional, FrameChannel

LINK = {"fft_size": 64, "active_carriers": range(-12, 12), "spacing_khz": 60}
PILOTS = np.zeros((10, 24), complex)
PILOTS[1::3, ::2] = 1j
WIDTHS = np.where(PILOTS == 0, 2, 0)


def filtered(receiver, received):
    return receiver.genie.lmmse(receiver.observe(received).received.swapaxes(0, 1))


def equalized(receiver, received):
    (symbols,), (variance,) = combine(*filtered(receiver, received), receiver.genie.layout.spread)
    return symbols, variance


def frames(channel, count, pilots=PILOTS, spread=False):
    rng = np.random.default_rng(1)
    for index in range(count):
        data = rng.choice(constellation("qpsk"), pilots.shape)
        grid = np.where(pilots == 0, np.fft.fft(data, norm="ortho") if spread else data, pilots)
        yield data, channel.send(grid, index)


def test_the_estimate_is_that_of_a_dense_wiener_filter():
    channel = FrameChannel([8] * 10, **LINK, channel="tdl_c", doppler=0.03, snr_db=10)
    lags = np.subtract.outer(channel.numerology.starts, channel.numerology.starts) / 64
    in_frequency = (channel.ramps.T * channel.medium.profile.power) @ channel.ramps.conj()
    covariance = np.kron(j0(2 * np.pi * 0.03 * lags), in_frequency)
    at = np.flatnonzero(PILOTS)
    ((_, heard),) = frames(channel, 1)
    noisy = covariance[np.ix_(at, at)] + (0.1 + (np.pi * 0.03) ** 2 / 6) * np.eye(len(at))
    expected = covariance[:, at] @ np.linalg.solve(noisy, heard.received.take(at) / 1j)
    _, estimate, _ = filtered(Conventional(channel, PILOTS, WIDTHS), heard.received)
    np.testing.assert_allclose(estimate.ravel(), expected, atol=1e-2)


@pytest.mark.parametrize("spreading", ["none", "dft"])
@pytest.mark.parametrize(
    "fields",
    [
        {"channel": "tdl_a30", "doppler": 0.1, "timing_offset": 2.5},
        {"channel": "v2x_highway_nlosv", "doppler": 0.1, "frequency_offset": 0.1},
        {"channel": "highway_nlos", "doppler": 0.05},
    ],
)
def test_the_stated_variance_is_the_real_one(fields, spreading):
    pilots = np.zeros((10, 24), complex)
    pilots[1::3] = np.exp(2j * np.pi * np.random.default_rng(2).random((3, 24)))
    channel = FrameChannel([8] * 10, antennas=2, **LINK, **fields, snr_db=15)
    receiver = Conventional(channel, pilots, 2 * (pilots == 0), spreading=spreading)
    ratios = []
    for data, heard in frames(channel, 200, pilots, spreading == "dft"):
        symbols, variance = equalized(receiver, heard.received)
        ratios.append((np.abs(symbols - data) ** 2 / variance)[pilots == 0])
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)


def test_a_frequency_offset_costs_it_little():
    def error(offset):
        channel = FrameChannel([8] * 10, **LINK, channel="awgn", frequency_offset=offset, snr_db=15)
        receiver = Conventional(channel, PILOTS, WIDTHS)
        errors = [equalized(receiver, heard.received)[0] - x for x, heard in frames(channel, 20)]
        return np.mean(np.abs(errors)[:, PILOTS == 0] ** 2)

    assert error(0) == pytest.approx(10**-1.5, rel=0.08)
    assert error(0.2) < 1.15 * error(0)


@pytest.mark.parametrize("mapping", ["3gpp", "802.11"])
def test_soft_bits_are_those_of_a_sum_over_the_constellation(mapping):
    widths = np.array([[0, 1, 2, 4, 6, 8]] * 5)
    symbols = np.random.default_rng(3).normal(size=(5, 6, 2)) @ [0.6, 0.6j]
    llr = Demapper(widths, mapping)(symbols, np.full((5, 6), 0.2))
    for column, width in enumerate(widths[0]):
        assert not llr[:, column, width:].any()
        for bit in range(width):
            points = constellation(MODULATIONS[width], mapping)
            fit = -(np.abs(symbols[:, column, None] - points) ** 2) / 0.2
            one = np.arange(len(points)) >> (width - 1 - bit) & 1 == 1
            expected = logsumexp(fit[:, ~one], axis=1) - logsumexp(fit[:, one], axis=1)
            np.testing.assert_allclose(llr[:, column, bit], expected, atol=1e-4)


def test_irc_loses_nothing_where_there_is_only_noise():
    fields = {"standard": "nr_sidelink", "antennas": 2, "speed_kmh": 140, "snr_db": 12}
    conventional, irc = sweep(**fields, receivers="conventional irc", max_packets=20)
    assert irc.ber == pytest.approx(conventional.ber, rel=0.01)
