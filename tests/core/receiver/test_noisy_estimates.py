"""White error is taken off an estimate at the delays where the link has no power."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from iciwin import Receiver
from iciwin._receiver.blocks.channels import delays, response
from tests import dense
from tests.signals.estimates import Run

GUARDED = [*range(-26, 0), *range(1, 27)]


@pytest.fixture
def believing(monkeypatch):
    """Calls a function while estimates are taken as they come."""

    def call(function, *arguments, **keywords):
        with monkeypatch.context() as patch:
            for module in (delays, response):
                patch.setattr(module, "denoises", lambda config: False)
            return function(*arguments, **keywords)

    return call


@pytest.mark.parametrize(
    "link",
    [{}, {"carriers": GUARDED}, {"doppler": 0.05}, {"size": 256, "carriers": range(-90, 90)}],
    ids=["plain", "guards", "slow", "wide"],
)
def test_a_noisy_response_makes_a_quarter_of_the_errors(link, believing):
    run = Run(280, error=10, **link)
    assert run.ser(14) < believing(run.ser, 14) / 4


def test_the_first_frame_gains_already(believing):
    runs = [Run(14, error=10, seed=seed) for seed in range(12)]
    assert sum(run.ser(14) for run in runs) < sum(believing(run.ser, 14) for run in runs) / 4


def test_smoothing_in_time_adds_to_it(monkeypatch):
    run = Run(280, doppler=0.05, error=10)
    both = run.ser(14)
    monkeypatch.setattr(response, "denoises", lambda config: False)
    assert both < 0.8 * run.ser(14)


@pytest.mark.parametrize("form", ["taps", "matrix"])
@pytest.mark.parametrize(("held", "share"), [(True, 0.33), (False, 0.8)])
def test_taps_and_matrices_gain_too(form, held, share, believing):
    run = Run(160, error=10)
    taps = run.taps(held)
    channel = {form: taps if form == "taps" else dense.matrix(taps)}
    assert run.ser(80, **channel) < share * believing(run.ser, 80, **channel)


def test_the_variance_is_still_honest():
    run = Run(280, error=10)
    for step in (1, 14):
        results = run.results(step)[28 // step :]
        symbols, variance = (
            np.concatenate([getattr(r, n) for r in results]) for n in ("symbols", "variance")
        )
        assert 0.6 < np.mean(abs(symbols - run.sent[28:]) ** 2 / variance) < 1.4


@pytest.mark.parametrize("step", [1, 14])
@pytest.mark.parametrize("estimate", ["exact", "smooth", "dense"])
def test_an_estimate_with_no_white_error_comes_to_no_harm(estimate, step, believing):
    """Each states an error. The last has power at every delay."""
    run = Run(140, 0.1)
    if estimate == "dense":
        turns = np.exp(2j * np.pi * run.rng.random(64))
        run.response, run.received = run.response * turns, run.received * turns
    if estimate == "smooth":
        run.response = run.response + np.fft.fft(dense.gaussian(run.rng, 140, 16), 64) / 40
    config = {"estimate_error_variance": 0.01, "leakage": estimate != "dense"}
    assert run.ser(step, config) <= 1.05 * believing(run.ser, step, config)


def test_a_sender_with_other_delays_is_followed_at_once():
    first, second = Run(140, error=10), Run(14, error=10, seed=1, delays=(9.5, 13.2))
    first.results(14, receiver=(receiver := Receiver(first.config)))
    assert second.ser(14, receiver=receiver) <= 1.5 * second.ser(14) + 2e-3


def test_cutting_noisy_taps_into_requests_changes_no_bit():
    run = Run(24, error=10)
    taps = run.taps(held=True)
    whole = run.results(24, taps=taps)[0].symbols
    for step in (1, 5):
        assert_equal(np.concatenate([r.symbols for r in run.results(step, taps=taps)]), whole)


def test_the_baselines_believe_an_estimate():
    run = Run(14, error=10)
    (result,) = run.results(14, {"equalizer": "one_tap"})
    assert_allclose(result.symbols, run.received / run.response, rtol=1e-3)
    run.results(14, receiver=(paper := Receiver(run.config, preset="paper")))
    assert "estimate_delays" not in paper.export_state()["statistics"]


def test_well_known_symbols_among_poorly_known_ones_come_to_no_harm(believing):
    run = Run(140, 0.05)
    poor = np.arange(140) % 14 % 3 != 1
    run.response[poor] += 0.1 * dense.gaussian(run.rng, poor.sum(), 64)
    config = {"estimate_error_variance": 0.01 * poor.mean()}
    ours, plain = run.wrong(run.results(14, config)), run.wrong(believing(run.results, 14, config))
    assert ours[~poor].mean() <= plain[~poor].mean()
