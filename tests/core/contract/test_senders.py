import numpy as np
import pytest

from iciwin import Config, ConfigError, RequestError, Result
from iciwin._contract import carrier_phases, parse_request, resolve_config
from iciwin._wire import Limits, decode_result, dumps, encode_result, loads

CONFIG = Config(fft_size=16, cp_length=2, antennas=2, modulation="qpsk")


def frame(senders, **more):
    return {"pilot_grid": np.ones((6, senders, 16)), "received": np.ones((6, 2, 16))} | more


@pytest.mark.parametrize("senders", [1, 2, 4])
def test_arrays_keep_the_sender_axis(senders):
    more = {"bits_per_carrier": np.ones((6, senders, 16)), "prior_llr": np.ones((6, senders, 16))}
    request = parse_request(CONFIG, frame(senders, **more))
    assert (request.senders, request.blocks, request.batched) == (senders, 6, True)
    assert request.arrays["bits_per_carrier"].shape == (6, senders, 16)
    assert request.arrays["prior_llr"].shape == (6, senders, 16, 1)  # MATLAB drops the last axis


def test_a_grid_without_the_axis_has_no_senders():
    assert parse_request(CONFIG, frame(1, pilot_grid=np.ones((6, 16)))).senders == 0


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (frame(5), "pilot_grid: got 5 senders"),
        (frame(0), "pilot_grid: got shape [6, 0, 16]"),
        (frame(2, pilot_grid=np.ones((6, 2, 2, 16))), "[blocks, senders, 16]"),
        (frame(2, bits_per_carrier=np.ones((6, 16))), "expected [6, 2, 16]"),
        (frame(2, bits_per_carrier=np.ones((6, 3, 16))), "expected [6, 2, 16]"),
        (frame(2, prior_llr=np.ones((6, 16, 2))), "expected [6, 2, 16, bits]"),
        (frame(2, pilot_grid=np.ones((2, 6, 16))), "at most 4 on the second axis"),
    ],
)
def test_shapes_that_disagree_are_refused(fields, words):
    with pytest.raises(RequestError) as error:
        parse_request(CONFIG, fields)
    assert words in error.value.detail


def test_each_sender_costs_more():
    one, three = (
        Limits().check(CONFIG, parse_request(CONFIG, frame(count, outputs="llr")), binary=True)
        for count in (1, 3)
    )
    assert three["max_reply_bytes"] == 3 * one["max_reply_bytes"]
    assert three["max_work"] > 2 * one["max_work"]
    assert three["max_scratch_bytes"] > 2 * one["max_scratch_bytes"]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("doppler", [0.1, np.float32([0.1]), np.float32([0.1, 0.2])])
def test_doppler_keeps_its_shape_on_the_wire(doppler, binary):
    body = dumps(encode_result(Result(seq=0, next_seq=1, doppler=doppler), binary), binary)
    back = decode_result(loads(body, binary), single=True).doppler
    assert type(back) is type(doppler)
    assert np.array_equal(back, doppler)


def test_the_carrier_phase_is_that_of_an_oscillator_restarted_with_each_body():
    config = Config(preset="nr_sidelink_30khz", carrier_hz=5.89998e9 + 5e3)
    prefixes, bodies = np.array([88, 72, 72]), np.array([88, 1184, 2280])
    expected = np.exp(-2j * np.pi * config.carrier_hz * (100 + bodies) / 30.72e6)
    assert np.allclose(carrier_phases(config, prefixes, 100), expected, atol=1e-6)
    assert (carrier_phases(Config(preset="nr_sidelink_30khz"), prefixes) == 1).all()


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"carrier_hz": 5.9e9}, "subcarrier_spacing_hz"),
        ({"carrier_hz": 5.9e9, "subcarrier_spacing_hz": 30}, "subcarrier_spacing_hz"),
        ({"carrier_hz": 5.9, "subcarrier_spacing_hz": 30e3}, "carrier_hz"),
    ],
)
def test_the_carrier_needs_a_spacing_and_both_are_in_hertz(fields, field):
    with pytest.raises(ConfigError) as error:
        resolve_config({"fft_size": 64} | fields)
    assert error.value.field == field


def test_json_leaves_out_the_later_settings_until_they_are_set():
    assert "carrier_hz" not in Config(preset="nr_sidelink_15khz").model_dump(mode="json")
    config = Config(preset="nr_sidelink_15khz", carrier_hz=5.9e9)
    assert resolve_config(config.model_dump(mode="json")) == config
