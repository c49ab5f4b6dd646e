"""Channel estimates that do not describe the signal's leakage, and the settings that mend them."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iciwin import IciwinWarning, Receiver, RequestError, constellation
from tests import dense
from tests.signals.block_faults import faults
from tests.signals.blocks import Air

quiet = pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
ONE_TAP = {"equalizer": "one_tap"}
NR_PREFIXES = [20, *[16] * 6] * 2


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("link", [{}, {"antennas": 2, "modulation": "64qam"}, {"spreading": "dft"}])
@pytest.mark.parametrize("fault", list(faults(0)))
def test_a_fault_is_told_and_costs_little_and_its_setting_mends_it(fault, link):
    rates, honesty = [], []
    for seed in range(3):
        air, form, wrong, right = faults(seed, **link)[fault]
        with pytest.warns(IciwinWarning) as told:
            result = air.run(form, **wrong)
        with warnings.catch_warnings(action="ignore"):
            plain = air.run(form, **wrong | {"config": wrong.get("config", {}) | ONE_TAP})
        assert any(fault.partition(",")[0] in w.message.detail for w in told)
        assert "poor_fit" in codes(result)
        honesty.append(air.errors(result).mean())
        results = result, plain, air.run(form, **right), air.run()
        rates.append([air.wrong(r.symbols) for r in results])
    default, one_tap, mended, best = np.mean(rates, axis=0)
    assert 0.5 < np.mean(honesty) < 2
    # A lone block of 64 spread symbols can be too little to judge by.
    assert default <= (1.4 if form == "taps" and "spreading" in link else 1.2) * one_tap + 1e-3
    assert mended <= (one_tap if fault.startswith("leakage") else 1.3 * best) + 1e-3


@pytest.mark.parametrize("link", [{}, {"antennas": 2, "modulation": "64qam"}, {"spreading": "dft"}])
@pytest.mark.parametrize("factor", [1 / 64, 1 / 8, 0.4, 2.5, 8])
def test_a_signal_on_another_scale_than_its_response_is_told(factor, link):
    air = Air(0, **link)
    with pytest.warns(IciwinWarning, match="one scale"):
        air.run("response", received=factor * air.received)


@quiet
@pytest.mark.parametrize(
    ("modulation", "snr_db", "doppler"), [("qpsk", 12, 0.18), ("16qam", 18, 0.1)]
)
def test_noise_does_not_hide_from_lone_blocks_that_nothing_leaks(modulation, snr_db, doppler):
    rates = []
    for seed in range(20):
        air = Air(seed, symbols=28, modulation=modulation, snr_db=snr_db, doppler=doppler)
        grid = air.without_leakage()
        rates.append([air.wrong(air.run("taps", c, received=grid).symbols) for c in ({}, ONE_TAP)])
    default, one_tap = np.mean(rates, axis=0)
    assert default < 1.2 * one_tap


@quiet
def test_only_as_much_is_cancelled_as_is_there():
    air = Air(size=256, doppler=0.15)
    half = air.received + (air.response * air.grid - air.received) / 2
    default, plain = (air.run("response", config, received=half) for config in ({}, ONE_TAP))
    assert air.wrong(default.symbols) < 0.7 * air.wrong(plain.symbols)


@pytest.mark.parametrize("form", ["taps", "response"])
def test_pilots_alone_can_tell(form):
    air, pilots = Air(symbols=28), np.arange(0, 64, 4)
    config = {"modulation": None, "pilot_carriers": pilots}
    request = {"received": air.without_leakage(), "pilots": air.grid[:, pilots]}
    with pytest.warns(IciwinWarning, match="leakage to false"):
        result = air.run(form, config, **request)
    plain = air.run(form, config | ONE_TAP, **request)
    assert air.wrong(result.symbols) <= 1.2 * air.wrong(plain.symbols) + 0.02
    assert not air.run(form, config, pilots=air.grid[:, pilots]).warnings


@quiet
@pytest.mark.parametrize("equalizer", ["banded", "iterative"])
def test_mended_blocks_do_not_depend_on_cuts_or_threads(equalizer):
    air = Air(symbols=600)
    grid = np.where(np.arange(600)[:, None] % 3, air.received, air.without_leakage())
    whole = Receiver(air.config, equalizer=equalizer, threads=2).process(
        taps=air.taps, received=grid
    )
    receiver = Receiver(air.config, equalizer=equalizer)
    for a, b in itertools.pairwise([0, 1, 3, 4, 40, 600]):
        piece = receiver.process(taps=air.taps[a:b], received=grid[a:b])
        assert_array_equal(piece.symbols, whole.symbols[a:b])
        assert_array_equal(piece.variance, whole.variance[a:b])


@pytest.mark.parametrize("modulation", ["16qam", "64qam", "256qam"])
@pytest.mark.parametrize("form", ["taps", "response"])
def test_reference_and_empty_symbols_raise_no_alarm(modulation, form):
    air = Air(modulation=modulation, snr_db=35, doppler=0.1)
    grid = air.grid.copy()
    grid[::2], grid[13] = air.rng.choice(constellation("qpsk"), (7, 64)), 0
    received = air.received + (air.matrix @ (grid - air.grid)[..., None])[..., 0]
    result, data = air.run(form, received=received), slice(1, 12, 2)
    assert air.errors(result)[data].mean() < 1.2
    assert np.median(result.variance[data] / air.run(form).variance[data]) < 1.1


@pytest.mark.parametrize("equalizer", ["banded", "mmse"])
@pytest.mark.parametrize("snr_db", [18, 30])
def test_a_comb_of_unknown_pilots_raises_no_alarm(equalizer, snr_db):
    air, data = Air(snr_db=snr_db, doppler=0.1), np.arange(64) % 6 > 0
    grid = np.where(data, air.grid, np.exp(2j * np.pi * air.rng.random(air.grid.shape)))
    received = air.received + (air.matrix @ (grid - air.grid)[..., None])[..., 0]
    result = air.run("response", {"equalizer": equalizer}, received=received)
    assert 0.7 < air.errors(result)[:, data[air.bins]].mean() < 1.3


def test_boosted_pilots_and_a_noisy_estimate_leave_the_variance_alone():
    air, pilots = Air(doppler=0.05), np.arange(0, 64, 4)
    grid = air.grid.copy()
    grid[:, pilots] = 2
    result = air.run(
        "response",
        {"modulation": None, "pilot_carriers": pilots, "estimate_error_variance": 0.01},
        response=air.response + 0.1 * dense.gaussian(air.rng, 14, 64),
        received=air.received + (air.matrix @ (grid - air.grid)[..., None])[..., 0],
        pilots=grid[:, pilots],
    )
    assert 0.7 < air.errors(result)[:, ~np.isin(air.bins, pilots)].mean() < 1.3


@pytest.mark.parametrize("form", ["taps", "matrix", "paths", "response"])
def test_without_leakage_every_form_is_one_tap(form):
    air = Air()
    grid = air.without_leakage()
    result = air.run(form, {"leakage": False, "equalizer": "mmse"}, received=grid)
    assert_allclose(result.symbols, grid / air.response, rtol=1e-3)


def test_fft_offset_leaves_delay_range_as_it_is():
    air = Air(fft_offset=8)
    for form in "matrix", "response":
        result = air.run(form, {"delay_range": (0, 3)})
        assert_allclose(result.symbols, air.run(form).symbols, atol=1e-3)


def test_longer_prefixes_are_followed():
    air = Air(prefix=NR_PREFIXES, snr_db=40, modulation="256qam", carriers=range(-20, 20))
    best = np.median(air.run().variance[:, air.bins])
    for signal in "received", "waveform":
        result = air.run("response", cp_lengths=NR_PREFIXES, **{signal: getattr(air, signal)})
        assert air.errors(result).mean() < 1.3
        assert np.median(result.variance[:, air.bins]) < 1.5 * best


def test_a_waveform_loses_its_frequency_shift():
    air = Air(fft_offset=6)
    times = np.tile(np.arange(-16, 64), 14)[:, None]
    shifted = air.waveform * np.exp(1j * np.pi * times / 64)
    result = air.run(config={"frequency_shift": 0.5}, waveform=shifted)
    assert_allclose(result.symbols, air.run().symbols, atol=1e-6)


def test_symbol_gains_may_step_in_size_but_not_be_zero():
    air = Air()
    gains = dense.gaussian(air.rng, 14, 1) + 2
    request = {"response": air.response * gains, "received": air.received * gains}
    config = {"noise_variance": air.noise * abs(gains).max() ** 2}
    assert (
        air.wrong(air.run("response", config, **request, symbol_gains=gains[:, 0]).symbols) < 0.02
    )
    with pytest.raises(RequestError, match=r"symbol_gains: got 0.* at \[0\]"):
        air.run("response", symbol_gains=np.arange(14))


def test_delays_in_seconds_are_told():
    air = Air()
    with pytest.warns(IciwinWarning, match="delays_in_seconds"):
        air.run("paths", paths=air.paths | {"delay": air.paths["delay"] / 10e6}, received=None)
    assert not air.run(
        "paths", paths=air.paths | {"delay": air.paths["delay"] * 0}, received=None
    ).warnings


@pytest.mark.parametrize("doppler", [0.38, 0.5])
def test_a_response_too_fast_for_its_symbols_is_told(doppler):
    with pytest.warns(IciwinWarning, match="response_too_fast"):
        Air(doppler=doppler, rays=16).run("response", received=None)
    assert not Air(doppler=0.3, rays=16).run("response").warnings


@pytest.mark.parametrize("modulation", [None, "16qam"])
def test_effective_sinr_rates_the_equalizer(modulation):
    air = Air(carriers=range(-20, 20), snr_db=25)
    config, outputs = {"modulation": modulation}, ["effective_sinr_db", "variance"]
    plain, full = (air.run(config=config | c, outputs=outputs) for c in (ONE_TAP, {}))
    assert np.mean(full.effective_sinr_db - plain.effective_sinr_db) > 3
    decibels = -10 * np.log10(full.variance[:, air.bins])
    assert (decibels.min(axis=1) < full.effective_sinr_db).all()
    assert (full.effective_sinr_db < decibels.max(axis=1)).all()


@quiet
def test_a_long_frame_does_not_depend_on_the_threads():
    air = Air(size=512, carriers=range(-30, 30), symbols=300, prefix=[40, 36, 36] * 100)
    request = {"response": air.at_start, "received": air.received, "cp_lengths": air.prefixes}
    one, two = (Receiver(air.config, threads=n).process(**request) for n in (1, 2))
    assert codes(one) == codes(two) == ["poor_fit"]
    assert_array_equal(one.symbols, two.symbols)
