"""Work that nobody waits for stops, and changes nothing."""

import socket as tcp
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from iciwin_service._sessions import AbandonedError, Caller
from iciwin_service._sessions.scheduling import callers
from tests.support import Server, wait_until, wire
from tests.support.wire import Api, problem

# A small body, and minutes of work in chunks of a fraction of a second.
CONFIG = {"fft_size": 128, "window": "exact"}
PATHS = dict.fromkeys(("gain", "delay", "doppler"), np.full((60_000, 1), 0.1, np.float32))
LONG = wire.body({"paths": PATHS, "outputs": ["sinr_db"], "seq": 0})


@pytest.fixture(scope="module")
def server():
    with Server("--store", "memory", "--max-work", "1e15") as server:
        yield server


@pytest.fixture
def api(server):
    with Api(server.url) as client:
        yield client


def until_busy(server):
    process = psutil.Process(server.process.pid)
    before = process.cpu_times().user
    wait_until(lambda: process.cpu_times().user > before + 0.2)


def test_rest_requests_stop_whether_running_or_queued(server, api):
    session, before = api.create(**CONFIG), api.metric("iciwin_abandoned_total")
    state = api.state(session)
    head = f"POST {session}/blocks HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(LONG)}\r\n"
    address = "127.0.0.1", server.port
    with tcp.create_connection(address) as first, tcp.create_connection(address) as second:
        for connection in (first, second):
            connection.sendall(f"{head}Content-Type: application/msgpack\r\n\r\n".encode() + LONG)
            until_busy(server)
    assert api.state(session) == state
    assert api.metric("iciwin_abandoned_total") == before + 2


def test_a_stream_stops_although_more_requests_are_on_their_way(server, api):
    session, before = api.create(**CONFIG), api.metric("iciwin_abandoned_total")
    with api.socket(session) as socket:
        for _ in range(4):
            socket.send(LONG)
        until_busy(server)
    assert api.get(session).json()["next_seq"] == 0
    assert api.metric("iciwin_abandoned_total") == before + 1


def test_deleting_a_session_stops_its_request(server, api):
    session = api.create(**CONFIG)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(api.send_body, session, LONG)
        until_busy(server)
        assert api.delete(session).status_code == 204
        problem(running.result(30), 404, "session_not_found")


def test_messages_that_were_read_ahead_are_answered_in_order(api):
    few = {name: array[:40] for name, array in PATHS.items()}
    with api.socket(api.create(**CONFIG)) as socket:
        for index in range(5):
            socket.send(wire.body({"paths": few, "seq": 40 * index}))
        assert [wire.result(socket.recv(60)).seq for _ in range(5)] == [0, 40, 80, 120, 160]


def test_work_goes_on_for_a_resend(monkeypatch):
    monkeypatch.setattr(callers, "_GRACE_SECONDS", -1)
    first, resend, other = (Caller(body, True, None) for body in (b"a", b"a", b"b"))
    first.gone = True
    first.check([first, other, resend])
    resend.gone = True
    with pytest.raises(AbandonedError):
        first.check([first, other, resend])
