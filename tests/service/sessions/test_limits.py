import contextlib
import json
import socket as tcp
import time

import msgpack
import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.support import Server, wait_until, wire
from tests.support.wire import CONFIG, Api, blocks, problem

LIMITS = {
    "max_body_bytes": 300_000,
    "max_values": 10_000,
    "max_blocks": 100,
    "max_work": 10**8,
    "max_reply_bytes": 500_000,
    "max_scratch_bytes": 10**7,
    "max_sessions": 4,
    "max_state_bytes": 3 * 10**6,
    "max_requests": 3,
    "max_buffered_bytes": 400_000,
    "max_streams": 2,
}


@pytest.fixture(scope="module")
def tight():
    environment = {f"ICIWIN_{name.upper()}": str(value) for name, value in LIMITS.items()}
    with Server("--store", "memory", environment=environment) as server, Api(server.url) as api:
        yield api


@pytest.fixture
def api(tight):
    yield tight
    wait_until(lambda: tight.get("/v1/sessions").is_success)
    for session in tight.get("/v1/sessions").json()["sessions"]:
        tight.delete(f"/v1/sessions/{session['id']}")


def exceeded(response, status, limit):
    document = problem(response, status, "limit_exceeded")
    assert (document["limit"], document["maximum"]) == (limit, LIMITS[limit])
    assert limit in document["detail"]
    return document


@contextlib.contextmanager
def unfinished_post(api, path, declared, sent=0):
    with tcp.create_connection((api.base_url.host, api.base_url.port), 30) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {declared}\r\n\r\n"
        connection.sendall(head.encode() + b" " * sent)
        yield connection


def test_the_limits_are_published(api):
    assert LIMITS.items() <= api.get("/v1/limits").json().items()


def test_body_size(api, session):
    exceeded(api.send_body(session, b" " * 300_001), 413, "max_body_bytes")
    exceeded(api.send_body(session, iter([b" " * 100_001] * 3)), 413, "max_body_bytes")
    with unfinished_post(api, f"{session}/blocks", declared=10**12) as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_message_size(api, session):
    with api.socket(session) as socket:
        with contextlib.suppress(ConnectionClosed):
            socket.send(b" " * 300_001)
        with pytest.raises(ConnectionClosed) as caught:
            socket.recv(30)
    assert caught.value.rcvd.code == 1009
    assert "300000" in caught.value.rcvd.reason


def test_values_and_nesting(api, session):
    exceeded(api.post(f"{session}/blocks", json={"taps": [0] * 10_001}), 413, "max_values")
    deep = api.send_body(session, '{"taps": ' + "[" * 20 + "]" * 20 + "}", binary=False)
    assert problem(deep, 422, "limit_exceeded")["limit"] == "max_nesting"


def paths(count, each=1):
    return {"paths": dict.fromkeys(("gain", "delay", "doppler"), np.ones((count, each)))}


@pytest.mark.parametrize(
    ("config", "count", "limit"),
    [
        ({}, 101, "max_blocks"),
        ({"fft_size": 128, "window": "max_sinr"}, 100, "max_work"),
        ({"fft_size": 1024}, 100, "max_reply_bytes"),
    ],
)
def test_a_refusal_says_how_many_blocks_fit(api, config, count, limit):
    session = api.create(**config)
    fitting = exceeded(api.blocks(session, paths(count)), 422, limit)["fitting_blocks"]
    exceeded(api.blocks(session, paths(fitting + 1)), 422, limit)
    assert wire.result(api.blocks(session, paths(fitting))).next_seq == fitting


def test_working_memory(api):
    reply = api.blocks(api.create(fft_size=1024), paths(1, each=1000))
    assert exceeded(reply, 422, "max_scratch_bytes")["fitting_blocks"] == 0


def test_sessions_and_their_state(api):
    def create(**config):
        return api.post("/v1/sessions", json=CONFIG | config)

    exceeded(
        create(fft_size=1024, window={"method": "max_average_sinr", "doppler": 1}), 422, "max_work"
    )
    api.create(fft_size=80, window="exact")
    exceeded(create(fft_size=80, window="exact"), 429, "max_state_bytes")
    sessions = [api.create() for _ in range(3)]
    exceeded(create(), 429, "max_sessions")
    api.delete(sessions[0])
    assert create().status_code == 201


@pytest.mark.parametrize(
    ("waiting", "sent", "limit"), [(3, 0, "max_requests"), (2, 199_999, "max_buffered_bytes")]
)
def test_requests_in_flight(api, session, waiting, sent, limit):
    def crowded():
        with contextlib.ExitStack() as stack:
            for _ in range(waiting):
                stack.enter_context(unfinished_post(api, f"{session}/blocks", 200_000, sent))
            time.sleep(0.1)
            assert api.get("/healthz").status_code == 200
            reply = api.blocks(session, blocks(1))
            return reply if reply.status_code == 429 else None

    refusal = wait_until(crowded)
    exceeded(refusal, 429, limit)
    assert refusal.headers["retry-after"] == "1"
    wait_until(lambda: api.blocks(session, blocks(1)).is_success)


def test_streams(api, session):
    wait_until(lambda: api.metric("iciwin_streams") == 0)
    with api.socket(session), api.socket(session) as socket:
        with pytest.raises(InvalidStatus) as caught, api.socket(session):
            pass
        assert json.loads(caught.value.response.body)["limit"] == "max_streams"
        socket.send(wire.body(blocks(101)))
        assert msgpack.unpackb(socket.recv(30))["fitting_blocks"] == 100
    wait_until(lambda: api.metric("iciwin_streams") == 0)


def test_a_slow_reader_is_held_back(api):
    session, count = api.create(fft_size=1024), 300  # 150 MB of replies
    seen = [-1]

    def stalled():
        time.sleep(0.3)
        seen.append(api.get(session).json()["next_seq"])
        return seen[-1] == seen[-2] > 0

    with api.socket(session, max_queue=1) as socket:
        for _ in range(count):
            socket.send(wire.body(paths(30)))
        wait_until(stalled)
        assert seen[-1] < 30 * count / 2
        assert [wire.result(socket.recv(30)).seq for _ in range(count)] == [*range(0, 9000, 30)]
