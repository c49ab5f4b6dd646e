"""Frames of every kind are received from their pilots alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iciwin import IciwinWarning, Receiver
from tests.core.receiver.frames.frames import Air, comb, preamble

WIFI = {"size": 64, "carriers": np.r_[-26:0, 1:27], "delays": (0, 2, 5)}


def mean_score(air, frames=3, fields=lambda sent: {}, **config):
    """Cold: a new receiver for each frame."""
    sents = [air.send() for _ in range(frames)]
    return np.mean([s.through(Receiver(air.config | config), **fields(s)) for s in sents])


def test_data_are_found_where_interpolation_and_one_tap_fail():
    assert mean_score(Air()) > 0.97
    with pytest.warns(IciwinWarning, match="far from the constellation"):
        assert 0.2 < mean_score(Air(), equalizer="one_tap") < 0.8


@pytest.mark.parametrize(
    ("air", "least"),
    [
        pytest.param(
            Air(comb(96, [2, 9]), doppler=0.1, antennas=2, width=8, snr_db=30),
            0.93,
            id="two pilot symbols",
        ),
        pytest.param(
            Air(comb(96, [2, 5, 8, 11], step=1), spreading="dft", antennas=2, snr_db=18),
            0.93,
            id="whole symbols, spread",
        ),
        pytest.param(Air(abs(comb(96))), 0.97, id="pilots all alike"),
        pytest.param(Air(comb(96, range(12), step=8), doppler=0.1), 0.95, id="sparse in frequency"),
        pytest.param(
            Air(comb(64, range(12), step=8), size=64, prefix=8, width=2),
            0.95,
            id="delays with aliases",
        ),
        pytest.param(Air(comb(96, [0], symbols=1), doppler=0.05), 0.97, id="one symbol"),
        pytest.param(Air(comb(12), doppler=0.05), 0.95, id="one resource block"),
        pytest.param(Air(comb(600), size=1024, prefix=72, delays=(0, 9, 40)), 0.97, id="tiles"),
        pytest.param(Air(comb(96, range(0, 45, 3), symbols=45)), 0.96, id="segments"),
        pytest.param(Air(doppler=0.01, offset=0.25), 0.97, id="frequency offset"),
        pytest.param(Air(antennas=8, snr_db=5), 0.9, id="eight antennas"),
        pytest.param(Air(width=1, snr_db=8), 0.85, id="bpsk"),
        pytest.param(Air(width=8, snr_db=300, doppler=0), 0.999, id="no noise"),
        pytest.param(
            Air(preamble(60)[::-1], prefix=16, doppler=0.01, **WIFI), 0.96, id="pilots at the end"
        ),
    ],
)
def test_any_pattern_works(air, least):
    assert mean_score(air, 2) > least


def test_a_preamble_carries_five_hundred_symbols():
    air = Air(preamble(500), prefix=[32, 0] + [16] * 498, doppler=0.0175, offset=0.1, **WIFI)
    sent = air.send()
    request = sent.request(waveform=sent.waveform, cp_lengths=air.prefixes, noise_variance=None)
    llr = Receiver(air.config).process(**request, outputs="llr").llr
    assert np.mean(((llr < 0) != sent.bits)[-100:][sent.data[-100:]]) < 0.02
    assert sent.score(llr) > 0.96


def test_the_estimates_are_honest():
    air = Air(antennas=2, snr_db=22, doppler=0.12, offset=0.03)
    receiver, outputs = (
        Receiver(air.config),
        [
            "response",
            "doppler",
            "noise_variance",
            "symbols",
            "variance",
            "gain",
            "effective_sinr_db",
        ],
    )
    for _ in range(8):
        sent = air.send()
        result = receiver.process(**sent.request(noise_variance=None, outputs=outputs))
    assert np.mean(abs(result.response - sent.response) ** 2) < air.noise / 4
    assert result.noise_variance == pytest.approx(air.noise, rel=0.2)
    assert result.doppler == pytest.approx(0.15, abs=0.03)
    ratios = abs(result.symbols - sent.symbols) ** 2 / result.variance
    assert ratios[sent.data].mean() == pytest.approx(1, abs=0.2)
    assert_allclose(result.gain, 1 / (1 + result.variance))
    assert 15 < np.median(result.effective_sinr_db) < 28


def test_noise_is_measured_even_where_it_is_overstated():
    sent = Air(doppler=0.02).send()
    request = sent.request(noise_variance=2 * sent.air.noise, outputs="noise_variance")
    assert Receiver(sent.air.config).process(**request).noise_variance < 1.4 * sent.air.noise


def test_control_fields_and_empty_symbols():
    air = Air(width=6, snr_db=32, doppler=0.1)
    air.widths[1, :48], air.widths[2, 5], air.widths[11] = 2, 1, 0
    sent = air.send()
    request = sent.request(bits_per_carrier=air.widths, outputs="llr")
    llr = Receiver(air.config | {"modulation": None}).process(**request).llr
    assert llr.shape == (12, 96, 6)
    assert not llr[np.arange(6) >= air.widths[..., None]].any()
    assert sent.score(llr) > 0.97


def test_carrier_axes_precision_and_scale_change_nothing():
    air = Air()
    sent = air.send()
    expected = Receiver(air.config).process(**sent.request()).symbols
    grid, pilots = np.full((12, 128), np.nan, np.complex64), np.zeros((12, 128), complex)
    grid[:, air.carriers], pilots[:, air.carriers] = 1e6 * sent.grid(), air.pilots
    receiver = Receiver(air.config | {"carrier_order": "fft"})
    result = receiver.process(received=grid, pilot_grid=pilots, noise_variance=1e12 * air.noise)
    assert result.symbols.dtype == np.complex64
    assert_allclose(result.symbols[:, air.carriers], expected, atol=1e-3)
    assert not result.symbols[:, 48:80].any()


def test_the_receiver_places_its_own_window():
    late = Air(snr_db=32, width=6, delays=(6, 7, 9))
    assert mean_score(late, 2, lambda s: {"waveform": s.waveform}) > 0.97
    early = Air(snr_db=32, width=6)
    assert mean_score(early, 2, lambda s: {"waveform": np.roll(s.waveform, -4, 0)}) > 0.97


@pytest.mark.parametrize("signal", ["received", "samples"])
def test_an_early_fft_keeps_the_gain(signal):
    def fields(sent):
        return {signal: sent.grid(5) if signal == "received" else sent.samples(5)}

    assert mean_score(Air(snr_db=30, width=6), 2, fields, fft_offset=5) > 0.97


def test_an_unstated_offset_is_found_and_named():
    sent = Air(snr_db=30, width=6).send()
    with pytest.warns(IciwinWarning, match="poor_fit.*about [456] samples early"):
        assert sent.through(Receiver(sent.air.config), received=sent.grid(5)) > 0.9


def test_a_simulator_without_leakage_is_found_and_named():
    sent = Air(doppler=0.07).send()
    grid = sent.grid_without_leakage()
    stated = sent.through(Receiver(sent.air.config, leakage=False), received=grid)
    with pytest.warns(IciwinWarning, match="poor_fit.*leakage=False"):
        assert sent.through(Receiver(sent.air.config), received=grid) == stated > 0.97


def test_understated_noise_is_named_and_does_no_harm():
    sent = Air(snr_db=12, doppler=0.02).send()
    right = sent.through(Receiver(sent.air.config))
    with pytest.warns(IciwinWarning, match="poor_fit.*more noise"):
        assert sent.through(Receiver(sent.air.config), noise_variance=1e-6) > right - 0.02


def test_known_steps_are_taken_out():
    sent = Air().send()
    gains = np.exp(2j * np.arange(12) ** 2)
    plain, stepped = (
        Receiver(sent.air.config).process(**sent.request(outputs=["symbols", "response"], **fields))
        for fields in ({}, {"received": sent.grid() * gains[:, None], "symbol_gains": gains})
    )
    assert_allclose(stepped.symbols, plain.symbols, atol=1e-6)
    assert_allclose(stepped.response, plain.response * gains[:, None], atol=1e-6)


@pytest.mark.parametrize("row", [0, 1])
def test_a_spoilt_symbol_harms_only_itself(row):
    sent = Air(doppler=0.02).send()
    grid = sent.grid()
    grid[row] += np.random.default_rng(0).normal(size=(96, 2)) @ [0.5, 0.5j]
    llr = Receiver(sent.air.config).process(**sent.request(received=grid, outputs="llr")).llr
    others = sent.data & (np.arange(12) != row)[:, None]
    assert np.mean(((llr < 0) != sent.bits)[others]) < 0.01
    assert sent.score(llr) > 0.88


def test_a_decoders_soft_bits_help_but_do_not_come_back():
    air = Air(comb(96, [2, 9]), doppler=0.15, snr_db=12)
    sent, rng = air.send(), np.random.default_rng(0)
    prior = (1 - 2 * sent.bits) * 4 + rng.normal(size=sent.bits.shape) * 8**0.5
    alone, helped = (sent.through(Receiver(air.config), prior_llr=p) for p in (None, prior))
    assert alone + 0.05 < helped

    # Where the signal is gone, nothing but the prior could tell the bits.
    grid = sent.grid()
    grid[5] = rng.normal(size=(96, 2)) @ [0.7, 0.7j]
    request = sent.request(received=grid, prior_llr=prior, outputs="llr")
    signs = Receiver(air.config).process(**request).llr[5] < 0
    assert np.mean(signs == sent.bits[5]) < 0.7


def test_the_same_frame_gives_the_same_bits():
    sent = Air().send()
    first, second = (Receiver(sent.air.config).process(**sent.request()) for _ in range(2))
    assert_array_equal(first.symbols, second.symbols)
    assert_array_equal(first.window, second.window)
