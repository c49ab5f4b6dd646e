"""Requests that wait on a stream run as one batch, and nobody can tell from the answers."""

import numpy as np
import pytest

from iciwin._wire import RESEND_DEPTH, loads
from tests.support import Server, wire
from tests.support.wire import Api, numbered

JOINED = "iciwin_joined_total"


def burst(api, session, requests):
    """The replies to the first request, and then to all others, which arrive in one piece."""
    with api.socket(session) as socket:
        socket.send(wire.body(requests[0]))
        replies = [socket.recv(30)]
        with socket.send_context():
            for fields in requests[1:]:
                socket.protocol.send_binary(wire.body(fields))
            socket.socket.sendall(b"".join(socket.protocol.data_to_send()))
        return replies + [socket.recv(30) for _ in requests[1:]]


def compare(api, requests, **config):
    """Check a burst against the same requests one by one. Its replies, and how many were joined."""
    session, twin = api.create(**config), api.create(**config)
    before = api.metric(JOINED)
    replies = burst(api, session, requests)
    joined = api.metric(JOINED) - before
    with api.socket(twin) as socket:
        for fields, reply in zip(requests, replies, strict=True):
            socket.send(wire.body(fields))
            assert socket.recv(30) == reply
    assert api.state(session) == api.state(twin)
    return session, replies, joined


def lone(count):
    """Single blocks without their block axis, and without `seq`."""
    blocks = wire.blocks(count, dtype=np.complex64)
    return [{name: array[i] for name, array in blocks.items()} for i in range(count)]


EVERY_OUTPUT = ["window", "symbols", "variance", "sinr_db", "gain", "llr", "effective_sinr_db"]


@pytest.mark.parametrize(
    ("requests", "config"),
    [
        (numbered(41, each=1), {}),
        (numbered(41, each=3), {"window": "oja", "equalizer": "mmse"}),
        (lone(41), {}),
        (
            [fields | {"outputs": EVERY_OUTPUT} for fields in lone(41)],
            {"modulation": "qpsk", "noise_variance": 2},
        ),
    ],
)
def test_answers_and_state_are_those_of_lone_requests(api, requests, config):
    assert compare(api, requests, **config)[2] >= 30


def test_each_of_a_batch_can_be_resent(api):
    requests = numbered(RESEND_DEPTH + 6, each=1)
    session, replies, joined = compare(api, requests)
    assert joined >= RESEND_DEPTH
    state = api.state(session)
    assert burst(api, session, requests[6:]) == replies[6:]
    assert api.blocks(session, requests[5]).status_code == 409
    assert api.state(session) == state


def test_a_bad_request_among_them_gets_its_own_error(api):
    requests = lone(12)
    requests[5]["taps"][3, 1] = np.nan
    _, replies, _ = compare(api, requests)
    assert [i for i, reply in enumerate(replies) if "code" in loads(reply, True)] == [5]


def test_a_gap_and_another_layout_end_a_batch(api):
    requests = numbered(14, each=1)
    requests[4]["noise_variance"] = 0.1
    del requests[10]
    _, replies, joined = compare(api, requests)
    assert joined >= 3
    assert [loads(reply, True).get("code") for reply in replies[9:11]] == [
        None,
        "sequence_conflict",
    ]


def test_one_block_s_warning_is_not_lost_among_sound_ones(api):
    rng = np.random.default_rng(0)
    sent = np.exp(0.5j * np.pi * (rng.integers(4, size=(12, 128)) + 0.5))
    shift = np.exp(2j * np.pi * 0.15 * np.arange(128) / 128)
    received = np.fft.fft(shift * np.fft.ifft(sent))
    received[7] = shift.mean() * sent[7]  # the channel moves, but nothing leaks
    requests = [{"taps": shift[:, None], "received": block} for block in received]
    _, replies, _ = compare(api, requests, fft_size=128, modulation="qpsk")
    assert [i for i, reply in enumerate(replies) if wire.result(reply).warnings] == [7]


def test_a_store_that_is_half_full_keeps_its_room_for_sessions():
    with (
        Server("--store", "memory", "--max-state-bytes", 200_000) as server,
        Api(server.url) as api,
    ):
        # These replies are larger than the state, which is all that a session has room for.
        assert compare(api, numbered(10, each=2, size=128), fft_size=128)[2] == 0
