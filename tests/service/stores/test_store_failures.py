"""A failed write is a 503, and leaves the state as it was."""

import contextlib
import resource
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import msgpack
import redis

from iciwin import Receiver
from tests.support import Redis, Server, wait_until, wire
from tests.support.wire import CONFIG, Api, assert_same, numbered, problem


def test_a_full_disk():
    first, second = numbered(2)
    receiver = Receiver(CONFIG)
    receiver.process(**first)
    with Server() as server, Api(server.url) as api:
        session = api.create()
        api.blocks(session, first)
        state = api.state(session)
        limit = server.process.pid, resource.RLIMIT_FSIZE
        usual = resource.prlimit(*limit)
        resource.prlimit(*limit, (1, usual[1]))
        failed = api.blocks(session, second)
        problem(failed, 503, "store_unavailable")
        assert failed.headers["retry-after"] == "1"
        problem(api.post(f"{session}/reset"), 503, "store_unavailable")
        problem(api.post("/v1/sessions", json=CONFIG), 503, "store_unavailable")
        assert api.state(session) == state
        resource.prlimit(*limit, usual)
        assert_same(wire.result(api.blocks(session, second)), receiver.process(**second))


def test_a_locked_file_holds_up_only_the_writers(service, api, session):
    with (
        contextlib.closing(sqlite3.connect(service.store_path)) as db,
        ThreadPoolExecutor() as pool,
    ):
        db.execute("BEGIN IMMEDIATE")
        waiting = pool.submit(api.blocks, session, wire.blocks(1))
        for _ in range(20):
            assert api.get("/readyz").status_code == 200
        assert not waiting.done()
        db.rollback()
        assert wire.result(waiting.result()).next_seq == 1


def test_a_damaged_session_is_named_and_can_be_deleted(service, api, session):
    with contextlib.closing(sqlite3.connect(service.store_path)) as db, db:
        db.execute("UPDATE states SET state = x'c1' WHERE id = ?", (session.rpartition("/")[2],))
    assert "cannot read" in problem(api.get(session), 503, "store_unavailable")["detail"]
    assert api.delete(session).status_code == 204


def test_redis_full_then_killed_then_back(tmp_path):
    requests, receiver = numbered(3), Receiver(CONFIG)
    expected = [receiver.process(**fields) for fields in requests]
    with Redis(tmp_path, "--requirepass", "hush") as store:
        url = store.url.replace("//", "//:hush@")
        with Server("--store", url) as server, Api(server.url) as api:
            session = api.create()
            api.blocks(session, requests[0])
            with redis.Redis.from_url(url) as admin:
                admin.config_set("maxmemory", 1)
                problem(api.blocks(session, requests[1]), 503, "store_unavailable")
                admin.config_set("maxmemory", 0)
            with api.socket(session) as socket:
                socket.send(wire.body(requests[1]))
                assert_same(wire.result(socket.recv(30)), expected[1])
                store.kill()
                socket.send(wire.body(requests[2]))
                assert msgpack.unpackb(socket.recv(30))["code"] == "store_unavailable"
                problem(api.get("/readyz"), 503, "store_unavailable")
                assert api.get("/healthz").status_code == api.get("/metrics").status_code == 200
                store.start()
                wait_until(lambda: api.get("/readyz").is_success)
                for index in (1, 2):
                    socket.send(wire.body(requests[index]))
                    assert_same(wire.result(socket.recv(30)), expected[index])
            assert "hush" not in server.log
