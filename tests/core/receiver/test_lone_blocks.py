"""A planned lone block gives the bits of any other request, with less Python."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_equal

from iciwin import Receiver, RequestError
from iciwin._receiver.blocks import BlockReceiver
from tests.signals.blocks import Air

GUARDED = [*range(-26, 0), *range(1, 27)]
ALL = ["window", "symbols", "variance", "sinr_db", "gain", "llr", "effective_sinr_db"]
CASES = {
    "plain": ({}, {}, {}),
    "banded": ({}, {"equalizer": "banded"}, {}),
    "mmse": ({}, {"equalizer": "mmse", "modulation": None}, {}),
    "antennas": ({"antennas": 2}, {}, {}),
    "early FFT": ({"fft_offset": 5}, {}, {}),
    "noisy": ({}, {"estimate_error_variance": 0.02}, {}),
    "all outputs": ({}, {}, {"outputs": ALL}),
    "guards": ({"carriers": GUARDED}, {}, {}),
    "pilots": ({"carriers": GUARDED}, {"pilot_carriers": [-21, 7]}, {}),
    "centered": ({}, {"carrier_order": "centered"}, {}),
    "single precision": ({}, {}, {}),
    "samples": ({}, {}, {}),
}


def requests(air, form, case):
    for block in range(len(air.sent)):
        signal = "samples" if case == "samples" else "received"
        request = {name: getattr(air, name)[block] for name in (form, signal)}
        if case == "single precision":
            request = {name: array.astype(np.complex64) for name, array in request.items()}
        if case == "centered":
            request = {k: np.fft.fftshift(a) if a.ndim == 1 else a for k, a in request.items()}
        if case == "pilots":
            request["pilots"] = air.grid[block, [-21, 7]]
        yield request | CASES[case][2] | {"noise_variance": air.noise * (1 + block % 2 / 8)}


@pytest.mark.parametrize("form", ["taps", "response"])
@pytest.mark.parametrize("case", CASES)
def test_a_plan_changes_no_bit(form, case, monkeypatch):
    air = Air(symbols=40, doppler=0.12, delays=(0, 1, 3, 9), **CASES[case][0])
    planned, receive_lone = [], BlockReceiver.receive_lone

    def spy(*arguments):
        planned.append(done := receive_lone(*arguments))
        return done

    def outcome():
        receiver = Receiver(air.config | CASES[case][1])
        results = [receiver._process(request) for request in requests(air, form, case)]
        outputs = [[getattr(result, name) for name in ALL] for result in results]
        kinds = [(each.dtype, each.shape) for each in outputs[-1] if each is not None]
        return outputs, kinds, receiver.export_state()

    monkeypatch.setattr(BlockReceiver, "receive_lone", spy)
    ours = outcome()
    assert sum(map(bool, planned)) >= 15
    monkeypatch.setattr(BlockReceiver, "receive_lone", lambda *_: None)
    assert_equal(ours, outcome())


@pytest.mark.parametrize("field", ["taps", "response", "received"])
def test_a_bad_value_is_still_named_and_changes_nothing(field):
    air = Air(symbols=20)
    receiver = Receiver(air.config)
    *earlier, last = requests(air, "taps" if field == "taps" else "response", "plain")
    for request in earlier:
        receiver.process(**request)
    before = receiver.export_state()
    with pytest.raises(RequestError, match=field):
        receiver.process(**last | {field: last[field] * np.nan})
    assert_equal(receiver.export_state(), before)


def test_a_known_layout_still_has_its_numbers_checked():
    receiver, taps = Receiver(fft_size=8, noise_variance=1), np.ones((8, 1))
    receiver.process(taps=taps, seq=0, first_delay=1)
    for wrong in ({"seq": -1}, {"seq": True}, {"first_delay": True}, {"taps": taps[1:]}):
        with pytest.raises(RequestError, match=next(iter(wrong))):
            receiver.process(**{"taps": taps, "seq": 1, "first_delay": 1} | wrong)


def test_it_takes_few_calls():
    air, calls = Air(symbols=1), []
    receiver, request = Receiver(air.config), {"taps": air.taps[0], "received": air.received[0]}
    receiver.process(**request)
    sys.setprofile(lambda frame, event, _: calls.append(event))
    try:
        receiver.process(**request)
    finally:
        sys.setprofile(None)
    assert calls.count("call") + calls.count("c_call") < 50
