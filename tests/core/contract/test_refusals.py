"""A refusal reads no more of its input than it must, and says little of it."""

import tracemalloc

import msgpack
import numpy as np
import pytest

from iciwin import Config, IciwinError, Receiver
from iciwin._contract import parse_request, resolve_config

COUNT = 400_000
BASE = {"fft_size": 16, "noise_variance": 0.1}
LARGE = {
    "strings": ["a"] * COUNT,
    "numbers": [1e99] * COUNT,
    "keys": dict.fromkeys(map(str, range(COUNT))),
    "options": {"method": "fixed"} | dict.fromkeys(map(str, range(COUNT))),
    "text": "a-" * 10 * COUNT,
    "bytes": bytes(10 * COUNT),
    "extension": msgpack.ExtType(1, bytes(10 * COUNT)),
    "nested": [[[bytes(COUNT)] * 6] * 6] * 6,
    "array": np.broadcast_to(np.array("a"), COUNT * 10),
    "range": range(10**30),
    "integer": 10**5000,
}
large = pytest.mark.parametrize("value", LARGE.values(), ids=LARGE)


def assert_cheap_refusal(call, *args):
    tracemalloc.start()
    try:
        with pytest.raises(IciwinError) as raised:
            call(*args)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1_000_000, raised.value
    assert len(raised.value.detail) < 2000


@large
def test_any_field_of_a_configuration(value):
    for field in Config.model_fields:
        assert_cheap_refusal(resolve_config, BASE | {field: value})
    for option in ("method", "shape", "samples"):
        assert_cheap_refusal(resolve_config, BASE | {"window": {"method": "fixed", option: value}})
    window = {"method": "fixed", "samples": {"re": value, "im": value}}
    assert_cheap_refusal(resolve_config, BASE | {"window": window})
    assert_cheap_refusal(resolve_config, value)


@large
def test_any_option_of_a_request(value):
    config = Config(**BASE)
    for field in ("first_delay", "noise_variance", "modulation", "outputs", "seq"):
        assert_cheap_refusal(parse_request, config, {"taps": np.ones((16, 1)), field: value})
    assert_cheap_refusal(parse_request, config, {"paths": value})


@pytest.mark.parametrize("name", ["strings", "keys", "text", "bytes", "nested"])
def test_what_is_no_array(name):
    assert_cheap_refusal(parse_request, Config(**BASE), {"taps": LARGE[name]})


def test_unknown_keys():
    receiver = Receiver(BASE)
    for fields in LARGE["keys"], {LARGE["text"]: 1}, {LARGE["bytes"]: 1}:
        assert_cheap_refusal(parse_request, Config(**BASE), fields)
        assert_cheap_refusal(resolve_config, fields)
        assert_cheap_refusal(receiver.import_state, receiver.export_state() | fields)


@large
def test_any_part_of_a_state(value):
    receiver = Receiver(BASE)
    state = receiver.export_state()
    for field in state:
        assert_cheap_refusal(receiver.import_state, state | {field: value})
