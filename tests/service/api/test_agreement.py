"""Local, REST and WebSocket results are the same, bit for bit."""

from itertools import pairwise

import numpy as np
import pytest

from iciwin import Receiver
from iciwin import _wire as codec
from iciwin._contract.result import FRAME_OUTPUTS, OUTPUTS
from tests.support import wire
from tests.support.wire import CONFIG, assert_same, blocks

WINDOWS = ["subspace", "oja", "exact", "max_sinr", {"method": "fixed", "shape": "hamming"}]
WINDOWS += [{"method": "max_average_sinr", "doppler": 0.1}]


def every_way(api, config, requests):
    """Sends the requests over both transports in both encodings, beside a local receiver."""
    receiver = Receiver(CONFIG | config)
    expected = [receiver.process(**fields) for fields in requests]
    for binary in (True, False):
        rest, streamed = api.create(**config), api.create(**config)
        with api.socket(streamed) as socket:
            for fields in requests:
                socket.send(wire.body(fields, binary), text=not binary)
            for fields, local in zip(requests, expected, strict=True):
                message = socket.recv(30)
                assert isinstance(message, bytes if binary else str)
                single = not binary and local.window.dtype == np.complex64
                assert_same(wire.result(message, binary, single), local)
                assert_same(wire.result(api.blocks(rest, fields, binary), binary, single), local)
    return expected


@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_every_window(api, window):
    every_way(api, {"window": window}, wire.numbered(3))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_every_output_in_the_requests_precision(api, dtype):
    fields = blocks(3, dtype=dtype) | {"outputs": set(OUTPUTS) - set(FRAME_OUTPUTS)}
    (result,) = every_way(api, {"modulation": "16qam"}, [fields])
    assert result.symbols.dtype == dtype


def test_every_channel_form(api):
    taps, received = blocks(4).values()
    response = np.fft.fft(taps.mean(axis=1), 16)
    response[:, 8] = np.nan  # a guard carrier
    paths = {"gain": taps[:, 0], "delay": np.full((4, 3), 1.5), "doppler": np.full((4, 3), 0.1)}
    requests = [
        {"taps": taps, "samples": received, "first_delay": -1, "noise_variance": 0.1},
        {"taps": np.asfortranarray(taps.real), "received": received[::-1]},
        {"taps": taps[0], "received": received[0]},
        {"taps": taps},
        {"matrix": np.eye(16) * received[..., None], "received": received},
        {"paths": paths, "received": received, "pilots": np.ones((4, 1), int)},
        {"response": response, "received": received},
    ]
    config = {"cp_length": 4, "active_carriers": list(range(-7, 8)), "pilot_carriers": [3]}
    every_way(api, config, requests)


def test_however_the_stream_is_cut(api):
    stream = blocks(300)
    whole = Receiver(CONFIG).process(**stream)
    edges = [0, 1, 2, 9, 41, 299, 300]
    pieces = [{k: v[a:b] for k, v in stream.items()} for a, b in pairwise(edges)]
    results = every_way(api, {}, pieces)
    np.testing.assert_allclose(np.vstack([r.symbols for r in results]), whole.symbols, atol=1e-9)


def test_a_state_moves_between_a_receiver_and_sessions(api, session):
    first, second, third = wire.numbered(3)
    receiver = Receiver(CONFIG)
    receiver.process(**first)
    exported = codec.dumps(codec.encode_state(receiver.export_state(), False), False)
    assert api.put(f"{session}/state", content=exported).json()["next_seq"] == 2
    assert_same(wire.result(api.blocks(session, second)), receiver.process(**second))
    heir = Receiver(CONFIG)
    heir.import_state(codec.decode_state(codec.loads(api.state(session), True)))
    assert_same(heir.process(**third), receiver.process(**third))
