import contextlib
import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
import pytest
from websockets.exceptions import ConnectionClosed

from tests.support import Server, wait_until, wire
from tests.support.wire import CONFIG, Api, blocks, problem


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_the_probes_answer(api, method):
    assert [api.request(method, path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_metrics_count_what_happened(api):
    names = ["blocks_total", "sessions", "resends_total", "compute_seconds_count"]
    names += ["queue_seconds_count", 'errors_total{code="invalid_request"}']
    before = [api.metric(f"iciwin_{name}") for name in names]
    session = api.create()
    for fields in [blocks(7) | {"seq": 0}] * 2 + [{}]:
        api.blocks(session, fields)
    after = [api.metric(f"iciwin_{name}") for name in names]
    assert [b - a for a, b in zip(before, after, strict=True)] == [7, 1, 1, 1, 1, 1]


def test_logs_are_json_lines_whatever_a_user_sends(service, api, session):
    api.post(f"{session}/blocks", json={'marker"\n\x1b[2J': 1})
    wait_until(lambda: "marker" in service.log)
    (entry,) = (json.loads(line) for line in service.log.splitlines() if "marker" in line)
    assert entry.keys() >= {"time", "level", "event", "pid"}
    assert (entry["code"], entry["session"]) == ("invalid_request", session.rpartition("/")[2])


def test_a_long_request_stalls_no_other(api, session):
    heavy = api.create(fft_size=256, window="exact")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(api.blocks, heavy, blocks(60, size=256))
        answered = 0
        while not running.done():
            api.get("/healthz").raise_for_status()
            api.blocks(session, blocks(1)).raise_for_status()
            answered += 1
    assert wire.result(running.result()).next_seq == 60
    assert answered > 10
    api.delete(heavy)


def test_idle_sessions_expire_and_say_so():
    with Server("--session-ttl", "1.5s", "--max-sessions", 2) as server, Api(server.url) as api:
        idle, busy = api.create(), api.create()

        def expired():
            api.blocks(busy, blocks(1)).raise_for_status()
            return not api.get(idle).is_success

        with api.socket(idle) as socket:
            wait_until(expired)
            socket.send(wire.body(blocks(1)))
            assert msgpack.unpackb(socket.recv(30))["code"] == "session_expired"
        assert [s["id"] for s in api.get("/v1/sessions").json()["sessions"]] == [busy[-32:]]
        assert api.post("/v1/sessions", json=CONFIG).status_code == 201  # in the freed place
        assert "idle" in problem(api.get(idle), 410, "session_expired")["detail"]


def test_sigterm_answers_the_requests_in_flight():
    with (
        Server("--max-session-requests", 1) as server,
        Api(server.url) as api,
        contextlib.closing(sqlite3.connect(server.store_path)) as db,
        ThreadPoolExecutor(1) as pool,
    ):
        posted, streamed, idle = (api.create() for _ in range(3))
        with api.socket(streamed) as socket, api.socket(idle) as idle_socket:
            db.execute("BEGIN IMMEDIATE")  # keeps both requests in flight
            socket.send(wire.body(blocks(3)))
            running = pool.submit(api.blocks, posted, blocks(2))
            time.sleep(0.5)
            for session in (posted, streamed):
                crowded = problem(api.get(session), 429, "limit_exceeded")
                assert crowded["limit"] == "max_session_requests"
            server.process.terminate()
            wait_until(lambda: not api.get("/readyz").is_success)
            problem(api.blocks(idle, blocks(1)), 503, "shutting_down")
            db.rollback()
            assert wire.result(running.result()).next_seq == 2
            assert wire.result(socket.recv(30)).next_seq == 3
            for closing in (socket, idle_socket):
                with pytest.raises(ConnectionClosed) as caught:
                    closing.recv(30)
                assert caught.value.rcvd.code == 1012
        assert server.process.wait(30) == 0
        assert sorted(db.execute("SELECT next_seq FROM states")) == [(0,), (2,), (3,)]
        assert '"level": "error"' not in server.log
