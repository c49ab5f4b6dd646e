"""Several antennas and SC-FDMA, with a known channel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.signals.blocks import Air

EQUALIZERS = ["one_tap", "banded", "mmse", "iterative"]
LINKS = {
    "two antennas": {"antennas": 2},
    "eight, with guards": {"antennas": 8, "size": 32, "carriers": range(-9, 12)},
    "dft": {"spreading": "dft", "carriers": range(-24, 24)},
    "dft on five": {"spreading": "dft", "size": 16, "carriers": range(2, 7)},
    "both": {"antennas": 3, "spreading": "dft", "size": 45, "doppler": 0.2, "fft_offset": 5},
}
links = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)


@links
def test_mmse_is_the_dense_solve(link):
    air = Air(**link, symbols=40, snr_db=24)
    symbols, variance = air.dense_mmse()
    result = air.run(config={"equalizer": "mmse", "modulation": None})
    assert np.mean(abs(result.symbols[:, air.bins] - symbols) ** 2 / variance) < 0.02
    assert np.mean(abs(10 * np.log10(result.variance[:, air.bins] / variance))) < 1


@pytest.mark.parametrize("name", ["two antennas", "dft", "both"])
def test_each_equalizer_gains_on_the_last_and_states_its_error(name):
    snr_db = 30 - 5 * (LINKS[name].get("antennas", 1) - 1)
    air = Air(1, **LINKS[name], symbols=150, modulation="64qam", snr_db=snr_db)
    results = [air.run(config={"equalizer": equalizer}) for equalizer in EQUALIZERS]
    rates = [air.wrong(result.symbols) for result in results]
    assert all(0 < better < 0.95 * worse for better, worse in zip(rates[1:], rates, strict=False))
    assert all(0.65 < air.errors(result).mean() < 1.2 for result in results)


@links
@pytest.mark.parametrize("equalizer", EQUALIZERS)
def test_every_form_and_signal_gives_one_answer(link, equalizer):
    air, config = Air(**link), {"equalizer": equalizer}
    expected = air.run(config=config)
    for form, signal in ("matrix", "samples"), ("paths", "waveform"):
        result = air.run(form, config, **{signal: getattr(air, signal)})
        assert_allclose(result.window, expected.window, atol=1e-6)
        assert_allclose(result.symbols, expected.symbols, atol=1e-5)
    interpolated = air.run("response", config)
    assert air.errors(interpolated).mean() < 1.5
    assert np.median(interpolated.variance[:, air.bins] / expected.variance[:, air.bins]) < 1.5


@pytest.mark.parametrize("equalizer", EQUALIZERS[:3])
@pytest.mark.parametrize("spreading", ["none", "dft"])
def test_a_still_channel_gives_maximum_ratio_combining(equalizer, spreading):
    air = Air(antennas=2, doppler=0, spreading=spreading, symbols=3)
    symbols, variance = air.dense_mmse()
    result = air.run(config={"equalizer": equalizer})
    assert_allclose(result.symbols[:, air.bins], symbols, atol=2e-3)
    assert_allclose(result.variance[:, air.bins], variance, rtol=0.02)


@pytest.mark.parametrize("equalizer", EQUALIZERS)
@pytest.mark.parametrize("second", [0, 1], ids=["dead", "a copy"])
def test_an_antenna_that_adds_nothing_does_no_harm(equalizer, second):
    air, config = Air(symbols=60, doppler=0.12), {"equalizer": equalizer}
    taps, received = (np.stack([a, a * second], axis=1) for a in (air.taps, air.received))
    config_two = config | {"antennas": 2, "noise_variance": air.noise * (1 + second)}
    one, two = air.run(config=config), air.run(config=config_two, taps=taps, received=received)
    assert air.wrong(two.symbols) <= 1.15 * air.wrong(one.symbols) + 1e-3


@pytest.mark.parametrize(("size", "band"), [(8, 7), (9, 9), (16, 1), (16, 7)])
@pytest.mark.parametrize("window", ["subspace", "oja"])
def test_any_band_and_window_will_do(size, band, window):
    air = Air(antennas=2, size=size, prefix=4, modulation="qpsk", doppler=0.1)
    for equalizer in EQUALIZERS:
        result = air.run(config={"band": band, "window": window, "equalizer": equalizer})
        assert air.wrong(result.symbols) == 0


def test_a_lone_block_is_the_first_of_a_batch():
    air = Air(antennas=2, spreading="dft", carriers=range(-20, 20))
    whole = air.run(outputs=["llr", "symbols", "effective_sinr_db"])
    lone = air.run(taps=air.taps[0], received=air.received[0], outputs=["llr", "effective_sinr_db"])
    assert_array_equal(lone.llr, whole.llr[0])
    assert lone.effective_sinr_db == whole.effective_sinr_db[0]


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
@pytest.mark.parametrize("seed", range(6))
def test_odd_links_and_extreme_values_give_finite_results(seed):
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    for _ in range(25):
        size = any_of(8, 13, 32, 200)
        carriers = any_of(None, [1], [-2, 3], range(-3, 3), range(-(size // 2), size // 2, 2))
        link = {"antennas": any_of(1, 2, 3), "spreading": any_of("none", "dft")}
        link |= {"symbols": any_of(1, 2, 9), "fft_offset": any_of(0, 3), "prefix": 4}
        air = Air(seed, size, carriers, modulation=any_of("bpsk", "64qam"), **link)
        config = {"equalizer": any_of(*EQUALIZERS), "noise_variance": any_of(0, 1e-3, 1e30)}
        config |= {"band": any_of(1, 3, 7), "leakage": any_of(True, True, False)}
        config |= {"response_time": any_of("mean", "start"), "window": any_of("subspace", "fixed")}
        form, scales = any_of("taps", "response"), (0, 1e-30, 1, 1, 1e13)
        request = {form: getattr(air, form) * any_of(*scales)}
        request["received"] = air.received * any_of(*scales)
        outputs = ["symbols", "variance", "gain", "llr", "effective_sinr_db"]
        result = air.run(form, config, **request, outputs=outputs)
        assert all(np.isfinite(getattr(result, name)).all() for name in outputs)
        assert (result.variance[:, air.bins] > 0).all()
