"""Realised power, Doppler spread and autocorrelation, against theory."""

import numpy as np
import pytest
from scipy.special import j0

from iciwin._channels.delays import LATENCY, delay_filters
from iciwin._channels.profiles import CHANNELS, TABLES, TDL, V2V
from iciwin._channels.random import Draws
from iciwin_sim import Link
from iciwin_sim._link.settings import LinkSettings, validated


def flat_gain(blocks, **fields):
    """A flat channel's gain at every sample, there being no prefix."""
    link = Link(fft_size=16, cp_length=0, channel="rayleigh", **fields)
    return link.blocks(blocks).true_taps.ravel()


def doppler_moments(taps):
    """The mean and the rms Doppler shift in carrier spacings, from one sample to the next."""
    size = taps.shape[1]
    step = np.vdot(taps[:, :-1], taps[:, 1:]) / np.vdot(taps[:, :-1], taps[:, :-1])
    slope = np.mean(np.abs(np.diff(taps, axis=1)) ** 2) / np.mean(np.abs(taps) ** 2)
    return np.angle(step) * size / (2 * np.pi), np.sqrt(slope) * size / (2 * np.pi)


@pytest.mark.parametrize("channel", CHANNELS)
def test_active_carriers_receive_unit_power(channel):
    link = Link(
        fft_size=64,
        spacing_khz=60,
        active_carriers=range(-20, 20),
        channel=channel,
        doppler=0,
        frame_length=1,
        snr_db=100,
    )
    received = link.blocks(2000).received[:, np.arange(-20, 20)]
    assert np.mean(np.abs(received) ** 2) == pytest.approx(1, rel=0.06)


def test_one_run_follows_the_exponential_profile():
    taps = Link(fft_size=16, doppler=0.3, paths=4, decay_db=3).blocks(20_000).true_taps
    expected = 10 ** (-0.3 * np.arange(4))
    np.testing.assert_allclose(
        np.mean(np.abs(taps) ** 2, axis=(0, 1)), expected / expected.sum(), rtol=0.04
    )


def test_autocorrelation_is_a_bessel_function():
    gain = flat_gain(20_000, doppler=0.2)
    lags = np.arange(0, 160, 5)
    measured = [np.mean(gain[lag:] * gain[: len(gain) - lag].conj()) for lag in lags]
    np.testing.assert_allclose(measured, j0(2 * np.pi * 0.2 * lags / 16), atol=0.04)


def test_time_passes_during_the_prefix():
    taps = Link(fft_size=16, cp_length=8, channel="rayleigh", doppler=0.5).blocks(20_000).true_taps
    across = np.mean(taps[1:, 0] * taps[:-1, -1].conj())
    assert across == pytest.approx(j0(2 * np.pi * 0.5 * 9 / 16), abs=0.04)


def test_the_envelope_is_rayleigh():
    power = np.abs(flat_gain(20_000, doppler=1)) ** 2
    for level in (0.01, 0.1, 1, 3):
        assert np.mean(power < level) == pytest.approx(-np.expm1(-level), rel=0.06)


@pytest.mark.parametrize("channel", ["exponential", "tdl_a", "tdl_b", "tdl_c", "epa", "eva", "etu"])
def test_doppler_spread_follows_from_speed_carrier_and_spacing(channel):
    link = Link(
        fft_size=64, spacing_khz=15, carrier_ghz=5.9, speed_kmh=500, channel=channel, frame_length=1
    )
    assert link.doppler == pytest.approx(2733.4 / 15e3, rel=1e-4)
    mean, rms = doppler_moments(link.blocks(1500).true_taps)
    assert abs(mean) < 0.05 * link.doppler
    assert rms == pytest.approx(link.doppler / np.sqrt(2), rel=0.05)


@pytest.mark.parametrize(("channel", "k_factor_db"), [("tdl_d", 13.3), ("tdl_e", 22.0)])
def test_line_of_sight_has_its_power_and_shift(channel, k_factor_db):
    link = Link(fft_size=64, spacing_khz=15, cp_length=16, doppler=0.2, channel=channel)
    at_dc = link.blocks(2000).true_taps[:, 0].sum(axis=1)
    ray = np.mean(at_dc * np.exp(-2j * np.pi * 0.7 * 0.2 * 1.25 * np.arange(2000)))
    scattered = 10 ** (np.array(TABLES[channel]["power_db"]) / 10)
    direct = scattered[0] * 10 ** (k_factor_db / 10)
    assert abs(ray) ** 2 == pytest.approx(direct / (direct + scattered.sum()), rel=0.04)


@pytest.mark.parametrize("channel", V2V)
def test_v2v_mean_doppler(channel):
    link = Link(preset="802.11p", channel=channel, frame_length=1)
    edges = np.array(TABLES[channel]["doppler_hz"])
    power = 10 ** (np.array(TABLES[channel]["power_db"]) / 10)
    largest = np.abs(edges).max()
    angle = np.arcsin(edges[1:] / largest)
    expected = power[1:] @ (largest * (1 - np.cos(angle)) / angle) / power.sum()
    at_carriers = np.fft.fft(link.blocks(3000).true_taps[:, :2], 64)[..., np.arange(-26, 27)]
    turn = np.vdot(at_carriers[:, 0], at_carriers[:, 1])
    assert np.angle(turn) * 10e6 / (2 * np.pi) == pytest.approx(expected, rel=0.08, abs=3)


def test_a_half_bathtub_is_one_sided():
    profile = (
        validated(LinkSettings, {"preset": "802.11p", "channel": "highway_los"}).medium().profile
    )
    shifts, amplitudes = profile.rays(Draws(0))
    assert np.count_nonzero(amplitudes[0]) == 1
    assert np.all(shifts[0] == 0)
    assert 0 < shifts[1].min() < shifts[1].max() < 689 / 886
    assert -492 / 886 < shifts[2].min() < shifts[2].max() < 0
    assert 886 * shifts[1].mean() == pytest.approx(369.3, abs=2)


@pytest.mark.parametrize(
    ("channel", "rms_ns"),
    [
        *((name, 200) for name in TDL),
        ("tdl_a30", 30),
        ("tdl_b100", 100),
        ("tdl_c300", 300),
        ("epa", 43.1),
        ("eva", 356.7),
        ("etu", 990.9),
        ("rural_los", 29.1),
        ("urban_approaching_los", 75.1),
        ("street_crossing_nlos", 181.9),
        ("highway_los", 59.4),
        ("highway_nlos", 223.0),
    ],
)
def test_rms_delay_spread(channel, rms_ns):
    fields = {"preset": "nr_sidelink_15khz", "channel": channel}
    fields |= {"delay_spread_ns": 200} if channel in TDL else {}
    profile = validated(LinkSettings, fields).medium().profile
    spread = np.sqrt(np.cov(profile.delay, aweights=profile.power, ddof=0))
    assert spread / 30.72e-3 == pytest.approx(rms_ns, rel=0.01)


def test_frequency_correlation_follows_the_fractional_delays():
    link = Link(preset="802.11p", channel="street_crossing_nlos", frame_length=1)
    response = link.blocks(4000).response[:, np.arange(-26, 27)]
    table = TABLES["street_crossing_nlos"]
    power, delay = 10 ** (np.array(table["power_db"]) / 10), np.array(table["delay_ns"]) / 100
    for lag in (1, 5, 12, 30):
        expected = power @ np.exp(-2j * np.pi * lag * (delay + LATENCY) / 64) / power.sum()
        measured = np.mean(response[:, lag:] * response[:, :-lag].conj())
        assert measured == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(("occupied", "error_db"), [(1272 / 2048, -50), (52 / 64, -27)])
def test_a_fractional_delay_is_a_phase_ramp_on_the_active_carriers(occupied, error_db):
    frequencies = np.linspace(-occupied / 2, occupied / 2, 201)
    delay = np.linspace(0, 2, 21)
    filters = delay_filters(delay, frequencies)
    response = np.exp(-2j * np.pi * np.outer(frequencies, range(filters.shape[1]))) @ filters.T
    ideal = np.exp(-2j * np.pi * np.outer(frequencies, delay + LATENCY))
    assert 10 * np.log10(np.mean(np.abs(response - ideal) ** 2, axis=0).max()) < error_db


@pytest.mark.parametrize("fft_size", [16, 255])
def test_a_frequency_offset_turns_the_channel_steadily(fft_size):
    fields = {"fft_size": fft_size, "cp_length": 5, "doppler": 0.3, "spacing_khz": 10}
    plain = Link(**fields).blocks(70).true_taps
    turned = Link(**fields, frequency_offset_hz=-1100).blocks(70).true_taps
    time = (fft_size + 5) * np.arange(70)[:, None] + 5 + np.arange(fft_size)
    turn = np.exp(-2j * np.pi * 0.11 * time / fft_size)
    np.testing.assert_allclose(turned, plain * turn[..., None], atol=1e-11)


def test_a_change_of_speed_keeps_the_gain_continuous():
    gain = flat_gain(12_000, doppler=0.05, speed_change={"block": 6001, "doppler": 0.25})
    blocks = gain.reshape(-1, 16)
    assert doppler_moments(blocks[:6001])[1] == pytest.approx(0.05 / np.sqrt(2), rel=0.06)
    assert doppler_moments(blocks[6001:])[1] == pytest.approx(0.25 / np.sqrt(2), rel=0.06)
    steps = np.abs(np.diff(gain))
    assert steps[: 6001 * 16].max() < 3 * 2 * np.pi * 0.05 / 16
    assert steps.max() < 3 * 2 * np.pi * 0.25 / 16


def test_frames_fade_independently():
    gain = flat_gain(6000, doppler=0, frame_length=3).reshape(2000, 48)
    np.testing.assert_allclose(gain, gain[:, :1] * np.ones(48))
    assert abs(np.mean(gain[1:, 0] * gain[:-1, 0].conj())) < 0.07
