"""A session takes a short request's motion from the responses before it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from iciwin import Receiver, RequestError
from iciwin._contract import Config, carrier_phases
from iciwin._receiver.blocks.channels import series
from tests.signals.blocks import Air
from tests.signals.estimates import Run


def codes(results):
    return [warning.code for result in results for warning in result.warnings]


def alone(run, step=1, config=None):
    """The results of a receiver that is told that no request goes on from another."""
    receiver = Receiver(run.config | (config or {}))
    cuts = [slice(at, at + step) for at in range(0, len(run.sent), step)]
    return [
        receiver._process(
            {"response": run.response[c], "received": run.received[c], "new_frame": 1}
        )
        for c in cuts
    ]


@pytest.mark.parametrize("doppler", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("error", [0, 1])
def test_they_make_few_more_errors_than_frames(doppler, error):
    run = Run(2100, doppler, error)
    results = run.results(1)
    assert run.wrong(results).mean() < 1.6 * run.ser(14)
    assert codes(results) == []


@pytest.mark.parametrize("doppler", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("error", [0, 1])
def test_their_window_is_as_good_as_that_of_taps(doppler, error):
    run = Run(300, doppler, error, seed=1)
    ours, best = Receiver(run.config), Receiver(run.config, estimate_error_variance=0)
    for block in range(100):
        ours.process(response=run.response[block], received=run.received[block])
    best.process(taps=run.true_taps[:100])
    later = slice(100, None)
    assert run.window_sinr_db(ours.window, later) > run.window_sinr_db(best.window, later) - 0.1


@pytest.mark.parametrize(
    "link",
    [
        {"antennas": 2, "snr_db": 20},
        {"delays": (0,)},
        {"carriers": [*range(-26, 0), *range(1, 27)]},
    ],
    ids=["antennas", "flat", "guards"],
)
@pytest.mark.parametrize("step", [1, 3])
def test_other_links_gain_too(link, step):
    run = Run(420, **link)
    assert run.wrong(run.results(step))[14:].mean() < 1.6 * run.wrong(run.results(14))[14:].mean()


def test_the_window_learns_with_no_signal_and_no_modulation():
    run = Run(60)
    receiver = Receiver(run.config, modulation=None)
    for response in run.response:
        receiver.process(response=response)
    flat = run.window_sinr_db(np.ones(64), slice(None))
    assert run.window_sinr_db(receiver.window, slice(None)) > flat + 8


def test_a_single_response_goes_on_from_a_whole_frame():
    run = Run(15)
    receiver = Receiver(run.config)
    receiver.process(response=run.response[:14])
    result = receiver.process(response=run.response[14], received=run.received[14])
    assert np.mean(abs(result.symbols - run.sent[14]) ** 2 > 0.1) < 0.05


@pytest.mark.parametrize("doppler", [0, 0.2])
@pytest.mark.parametrize("delays", [(0,), (0, 1.3, 4)], ids=["flat", "selective"])
@pytest.mark.parametrize("packet", [1, 5, 14])
def test_unrelated_responses_and_new_packets_cost_nothing(doppler, delays, packet):
    run = Run(210, doppler, delays=delays, packet=packet)
    assert run.ser(1) <= 1.02 * run.wrong(alone(run)).mean()


def test_without_a_constellation_unrelated_responses_are_not_trusted():
    run, config = Run(60, 0, packet=1), {"modulation": None}
    assert run.ser(1, config) <= 1.02 * run.wrong(alone(run, config=config)).mean()


@pytest.mark.parametrize("step", [2, 4])
def test_unrelated_short_frames_give_what_they_give_alone(step):
    run = Run(40, packet=step)
    for ours, own in zip(run.results(step), alone(run, step), strict=True):
        assert_equal(ours.symbols, own.symbols)


@pytest.mark.parametrize("change", ["gap", "sender", "speed"])
def test_it_starts_anew_at_a_break_and_soon_gains_again(change):
    before = Run(60, 0.002 if change == "speed" else 0.15)
    after = Run(100, 0.15, seed=0 if change == "gap" else 1, delays=(0.5, 9.2, 12))
    if change == "gap":
        before, after = Run(163, 0.15), Run(163, 0.15)
        after.sent, after.response, after.received = (
            array[63:] for array in (after.sent, after.response, after.received)
        )
    receiver = Receiver(before.config)
    for block in range(60):
        receiver.process(response=before.response[block], received=before.received[block])
    wrong, plain = after.wrong(after.results(1, receiver=receiver)), after.wrong(alone(after))
    assert wrong[0] == plain[0]
    assert wrong[:10].mean() < plain[:10].mean()
    assert wrong[10:].mean() < plain[10:].mean() / 10


def test_it_says_why_nothing_is_learnt():
    run = Run(45, packet=1)
    results = run.results(1)
    assert codes(results[:29]) == []
    assert codes(results[40:]) == ["no_motion"] * 5
    assert "do not follow" in results[-1].warnings[0].detail
    assert "new_frame" in alone(Run(45))[-1].warnings[0].detail
    assert codes(run.results(1, {"leakage": False})[-1:]) != ["no_motion"]
    assert codes(Run(45, doppler=0).results(1)) == []


def test_a_wrong_setting_is_told_and_a_slip_of_the_prediction_is_not(monkeypatch):
    air = Air(symbols=40, fft_offset=12, doppler=0.15)
    receiver = Receiver(air.config, fft_offset=0)
    blocks = zip(air.response, air.received, strict=True)
    assert "poor_fit" in codes(
        [receiver._process({"response": h, "received": y}) for h, y in blocks]
    )
    fast = Run(300, 0.3, seed=1)
    few = len(codes(fast.results(1)))
    monkeypatch.setattr(series, "_PERSISTENT", 0)
    assert len(codes(fast.results(1))) > 2 * few + 1


@pytest.mark.parametrize("known", ["carrier_hz", "symbol_gains"])
def test_known_steps_and_longer_prefixes_carry_across_requests(known):
    air = Air(symbols=70, prefix=[16, *[12] * 6] * 10, doppler=0.15)
    carrier = {"carrier_hz": 5.9e9 + 1234, "subcarrier_spacing_hz": 15e3}
    steps = carrier_phases(Config(fft_size=64, **carrier), air.prefixes)
    if known == "symbol_gains":
        steps, carrier = steps * air.rng.uniform(0.6, 1, 70), {}
    receiver, symbols = Receiver(air.config | carrier), []
    for h, y, step, prefix in zip(air.response, air.received, steps, air.prefixes, strict=True):
        more = {"cp_lengths": prefix, "symbol_gains": None if carrier else step}
        symbols.append(receiver.process(response=h * step, received=y * step, **more).symbols)
    assert air.wrong(np.array(symbols)) < 0.02


def test_the_state_carries_on_elsewhere_and_is_small():
    run = Run(30, error=1)
    first, second = Receiver(run.config), Receiver(run.config)
    run.results(1, receiver=first)
    second.import_state(state := first.export_state())
    assert state["version"] == 4
    assert sum(array.nbytes for array in state["statistics"].values()) < 10_000
    following = Run(31, error=1)
    request = {"response": following.response[-1], "received": following.received[-1]}
    assert_equal(first._process(request).symbols, second._process(request).symbols)
    other = Receiver(run.config, active_carriers=range(-8, 8))
    other.import_state(state)
    assert_allclose(other.process(response=np.ones(16), received=run.points).symbols, run.points)


def test_another_form_in_between_ends_the_run():
    run = Run(20)
    run.results(1, receiver=(receiver := Receiver(run.config)))
    receiver.process(taps=np.ones((64, 1)), received=run.sent[0])
    assert receiver.export_state()["version"] == 2


@pytest.mark.parametrize(
    "request_",
    [{"response": np.ones(64), "new_frame": "yes"}, {"taps": np.ones((64, 1)), "new_frame": True}],
)
def test_a_senseless_new_frame_is_refused(request_):
    with pytest.raises(RequestError, match="new_frame"):
        Receiver(Run(1).config).process(**request_)
