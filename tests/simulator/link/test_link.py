"""The transmitter, the estimates and the checks on a link's fields."""

import numpy as np
import pytest
from scipy.special import j0

from iciwin import ConfigError, RequestError, constellation
from iciwin_sim import Link
from iciwin_sim._link.modem import Modem


def cyclic_model(blocks):
    """What would be received if no echo outlasted the prefix, by a naive loop."""
    waveform = np.fft.ifft(blocks.sent, norm="ortho")
    samples = sum(
        blocks.true_taps[..., delay] * np.roll(waveform, delay, axis=1)
        for delay in range(blocks.true_taps.shape[2])
    )
    return np.fft.fft(samples, norm="ortho")


@pytest.mark.parametrize(
    "fields",
    [
        {"preset": "paper"},
        {"fft_size": 15, "cp_length": 2, "doppler": 0.4},
        {"preset": "802.11p", "frequency_offset": 0.1},
        {"preset": "nr_sidelink_60khz", "speed_kmh": 500},
    ],
)
def test_a_long_enough_prefix_makes_the_channel_cyclic(fields):
    blocks = Link(**fields, snr_db=300).blocks(5)
    np.testing.assert_allclose(blocks.received, cyclic_model(blocks), atol=1e-12)


def test_a_short_prefix_warns_and_lets_blocks_interfere():
    with pytest.warns(UserWarning, match="outruns the prefix.*delay 3.*cp_length is 1.*50%"):
        link = Link(fft_size=16, cp_length=1, paths=4, decay_db=0, doppler=0.1, snr_db=300)
    blocks = link.blocks(6)
    waveform = np.fft.ifft(blocks.sent, norm="ortho")
    stream = np.concatenate([np.zeros(17), *(np.r_[w[-1], w] for w in waveform)])
    expected = [
        [taps[t] @ stream[17 * (b + 1) + 1 + t - np.arange(4)] for t in range(16)]
        for b, taps in enumerate(blocks.true_taps)
    ]
    np.testing.assert_allclose(np.fft.ifft(blocks.received, norm="ortho"), expected, atol=1e-12)
    assert np.abs(blocks.received - cyclic_model(blocks)).max() > 0.05
    np.testing.assert_allclose(link.blocks(2, start=4).received, blocks.received[4:], atol=1e-12)


@pytest.mark.parametrize("frame_length", [0, 14, 45])
def test_a_link_is_the_same_however_it_is_cut(frame_length):
    link = Link(
        preset="802.11p",
        speed_kmh=300,
        speed_change={"block": 50, "speed_kmh": 900},
        frame_length=frame_length,
        estimate_error_variance=0.01,
    )
    whole = link.blocks(600)
    parts = [link.blocks(count, start) for start, count in ((0, 1), (1, 40), (41, 20), (61, 539))]
    for field in ("taps", "true_taps", "response", "received", "sent", "bits", "pilots"):
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_allclose(joined, getattr(whole, field), atol=1e-12)


def test_a_seed_fixes_the_link():
    first, again, other = (Link(preset="paper", seed=s).blocks(3).received for s in (7, 7, 8))
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).min() > 1e-3


def test_noise_and_estimate_errors_have_the_stated_power():
    link = Link(preset="paper", snr_db=13, estimate_error_variance=0.02)
    blocks = link.blocks(2000)
    noise = blocks.received - cyclic_model(blocks)
    assert np.var(noise) == pytest.approx(10**-1.3, rel=0.03)
    assert abs(np.mean(noise**2)) < 0.03 * blocks.noise_variance
    assert 3 * np.var(blocks.taps - blocks.true_taps) == pytest.approx(0.02, rel=0.03)
    truth = Link(preset="paper").blocks(2000).response
    assert np.var(blocks.response - truth) == pytest.approx(0.02, rel=0.03)
    assert link.config["noise_variance"] == blocks.noise_variance
    assert link.config["estimate_error_variance"] == 0.02


@pytest.mark.parametrize("doppler", [0.02, 0.18, 0.5])
def test_one_tap_ici_power_agrees_with_theory(doppler):
    blocks = Link(fft_size=32, doppler=doppler, snr_db=300, frame_length=1).blocks(4000)
    ici = np.mean(np.abs(blocks.received - blocks.response * blocks.sent) ** 2)
    lags = np.subtract.outer(np.arange(32), np.arange(32))
    assert ici == pytest.approx(1 - np.mean(j0(2 * np.pi * doppler * lags / 32)), rel=0.04)
    if doppler < 0.2:
        assert ici == pytest.approx((np.pi * doppler) ** 2 / 6, rel=0.07)


def test_bits_pilots_and_guards_are_where_the_receiver_expects_them():
    link = Link(preset="802.11p", modulation="64QAM")
    blocks = link.blocks(20)
    pilots = [-21, -7, 7, 21]
    data = [k for k in range(-26, 27) if k not in (0, *pilots)]
    labels = blocks.bits @ 2 ** np.arange(5, -1, -1)
    points = constellation("64qam", "802.11")
    np.testing.assert_array_equal(blocks.sent[:, data], points[labels[:, data]])
    np.testing.assert_array_equal(blocks.request["pilots"], blocks.sent[:, pilots])
    assert set(blocks.pilots.ravel()) == {1, -1}
    assert np.count_nonzero(blocks.sent[0]) == 52
    assert not np.delete(blocks.bits, data, axis=1).any()


@pytest.mark.parametrize("bit_mapping", ["3gpp", "802.11"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam", "256qam"])
def test_decisions_pick_the_nearest_point(modulation, bit_mapping):
    modem = Modem(modulation, bit_mapping)
    symbols = np.random.default_rng(0).normal(size=(2000, 2)) @ [1, 1j]
    nearest = np.abs(symbols[:, None] - modem.points).argmin(axis=1)
    np.testing.assert_array_equal(modem.decide(symbols), nearest)


def test_error_rates_count_data_carriers_only():
    blocks = Link(preset="802.11p").blocks(10)
    symbols = blocks.sent.copy()
    symbols[:, [0, 7]] = -5
    symbols[3, 1] *= -1
    assert blocks.ser(symbols) == 1 / 480
    assert blocks.ber(symbols) == pytest.approx(2 / 960)
    with pytest.raises(RequestError, match=r"expected \[10, 64\]"):
        blocks.ser(symbols[0])
    with pytest.raises(RequestError, match="NaN"):
        blocks.ser(symbols * np.nan)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "fft_size: is required"),
        ({"preset": "paper", "dopler": 0.1}, "did you mean 'doppler'"),
        ({"preset": "802.11p", "channel": "highway-nloss"}, "did you mean 'highway_nlos'"),
        ({"preset": "papre"}, "did you mean 'paper'"),
        ({"fft_size": 64, "channel": "EVA"}, "spacing_khz: is required by channel eva"),
        ({"fft_size": 64, "speed_kmh": 100}, "spacing_khz: is required by speed_kmh"),
        ({"preset": "802.11p", "speed_kmh": 1, "doppler": 0.1}, "not both"),
        ({"preset": "802.11p", "delay_spread_ns": 30}, "delay_spread_ns: applies to tdl_a"),
        ({"fft_size": 16, "channel": "awgn", "doppler": 0.1}, "awgn does not fade"),
        ({"fft_size": 16, "paths": 17}, "takes 17 taps"),
        ({"fft_size": 16, "spacing_khz": 0.015, "speed_kmh": 500}, "check the units"),
        ({"fft_size": 16, "snr_db": float("nan")}, "snr_db"),
        ({"fft_size": 16, "doppler": -1}, "doppler"),
        ({"fft_size": 16, "speed_change": {"block": 5}}, "exactly one of"),
        ({"fft_size": 16, "active_carriers": [1, 99]}, "active_carriers"),
        ({"fft_size": 16, "active_carriers": [1], "pilot_carriers": [1]}, "some for data"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(ConfigError, match=message):
        Link(**fields)


def test_a_bad_count_is_named():
    with pytest.raises(RequestError, match="count"):
        Link(preset="paper").blocks(0)
