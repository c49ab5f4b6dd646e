"""What a session learns of its link, and what must not spoil it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from iciwin import IciwinWarning, Receiver
from iciwin._receiver import link_profiles
from tests.core.receiver.frames.frames import Air, comb


def trained(air, frames=10):
    receiver = Receiver(air.config)
    for _ in range(frames):
        air.send().through(receiver)
    return receiver


def statistics(receiver):
    return receiver.export_state()["statistics"]


def test_profiles_and_window_are_learnt():
    receiver = trained(Air(delays=(0, 6), doppler=0.1, offset=0.05), 15)
    delays, delay_powers, dopplers, doppler_powers = link_profiles(statistics(receiver))
    assert delay_powers[abs(delays) < 1].sum() == pytest.approx(2 / 3, abs=0.15)
    assert delay_powers[abs(delays - 6) < 1].sum() == pytest.approx(1 / 3, abs=0.15)
    assert doppler_powers[abs(dopplers - 0.05) < 0.12].sum() > 0.95
    assert doppler_powers @ dopplers == pytest.approx(0.05, abs=0.025)
    assert abs(receiver.window[0]) < 0.7 * abs(receiver.window[64])


def test_warm_beats_cold_where_one_frame_says_little():
    air = Air(comb(24, [2, 9]), doppler=0.01, snr_db=8, width=6)
    receiver, sents = trained(air, 20), [air.send() for _ in range(20)]
    gains = [sent.through(receiver) - sent.through(Receiver(air.config)) for sent in sents]
    assert np.mean(gains) > 0.004


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"doppler": 0.005}, {"doppler": 0.12}),
        ({"doppler": 0.12}, {"doppler": 0.005}),
        ({"doppler": 0.005, "delays": (0,)}, {"doppler": 0.005, "delays": (7, 9)}),
        ({"doppler": 0.005}, {"doppler": 0.005, "offset": -0.1}),
    ],
)
def test_a_new_sender_is_received_as_well_as_cold(before, after):
    receiver, air = trained(Air(comb(96, [2, 9]), **before)), Air(comb(96, [2, 9]), **after, seed=1)
    for sent in (air.send() for _ in range(3)):
        assert sent.through(receiver) > sent.through(Receiver(air.config)) - 0.02


def test_an_export_carries_on_bit_for_bit():
    air = Air()
    receiver, other, request = trained(air, 5), Receiver(air.config), air.send().request()
    other.import_state(receiver.export_state())
    assert_array_equal(other.process(**request).symbols, receiver.process(**request).symbols)
    assert_equal(statistics(other), statistics(receiver))
    receiver.reset()
    assert link_profiles(statistics(receiver)) is None


def test_a_state_serves_another_allocation():
    air = Air(comb(48))
    receiver = Receiver(air.config)
    receiver.import_state(trained(Air()).export_state())
    assert air.send().through(receiver) > 0.95


@pytest.mark.parametrize("scale", [0, 1e-200, 1, 1e50])
def test_nonsense_statistics_do_no_harm(scale):
    air, rng = Air(), np.random.default_rng(0)
    receiver = trained(air, 1)
    state = receiver.export_state()
    for name in "link_delay", "link_doppler":
        state["statistics"][name][1:] = (
            rng.random(state["statistics"][name][1:].shape) ** 40 * scale
        )
    receiver.import_state(state)
    assert air.send().through(receiver) > 0.95


def test_a_second_pass_teaches_nothing():
    air = Air()
    receiver, sent = trained(air, 2), air.send()
    before = statistics(receiver)
    sent.through(receiver, prior_llr=(1 - 2 * sent.bits) * np.inf)
    assert_equal(statistics(receiver), before)
    assert receiver.next_seq == 36


@pytest.mark.parametrize("noise_variance", [None, 0, 1e-3, 1])
@pytest.mark.parametrize("level", [0, 0.5**0.5])
@pytest.mark.parametrize("frames", [0, 5])
def test_noise_and_zeros_give_no_soft_bits_and_teach_nothing(noise_variance, level, frames):
    air = Air(doppler=0.02)
    receiver, grid = trained(air, frames), np.random.default_rng(0).normal(size=(12, 96, 2))
    before, outputs = statistics(receiver), ["llr", "symbols", "variance", "window"]
    with pytest.warns(IciwinWarning, match="no_signal"):
        result = receiver.process(
            received=level * grid @ [1, 1j],
            pilot_grid=air.pilots,
            noise_variance=noise_variance,
            outputs=outputs,
        )
    assert not result.llr.any()
    assert not result.symbols.any()
    assert (result.variance == 1e12).all()
    assert np.isfinite(result.window).all()
    assert_equal(statistics(receiver), before)


@pytest.mark.parametrize("noise_variance", [None, 10**-2.5])
def test_a_dead_antenna_is_ignored(noise_variance):
    sent = Air(antennas=2).send()
    grid = sent.grid() * np.array([1, 0])[:, None]
    receiver = Receiver(sent.air.config)
    assert sent.through(receiver, received=grid, noise_variance=noise_variance) > 0.95


def test_a_slow_link_in_unknown_noise_is_not_learnt_as_fast():
    air = Air(comb(96, [2, 9]), doppler=0.005, snr_db=2, width=2)
    receiver = Receiver(air.config)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IciwinWarning)  # a frame may fade away altogether
        dopplers = [
            receiver.process(**air.send().request(noise_variance=None, outputs="doppler")).doppler
            for _ in range(40)
        ]
    assert np.median(dopplers[15:]) < 0.04


def test_what_is_learnt_does_not_depend_on_the_outputs():
    air = Air(doppler=0.002, snr_db=15, delays=(0,))
    sparing, asking, rested = Receiver(air.config), Receiver(air.config), 0
    for _ in range(30):
        sent, before = air.send(), sparing.window
        sent.through(sparing)
        assert asking.process(**sent.request()).window.shape == (12, 128)
        rested += (sparing.window == before).all()
    assert rested > 2
    assert_equal(statistics(sparing), statistics(asking))
