"""A failed write is a 503, and leaves the state as it was."""

import contextlib
import resource
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import msgpack
import pytest
import redis

from iciwin import Config, Receiver, StateError
from iciwin._receiver import Engine
from iciwin_service._sessions.records import state_from_bytes, state_to_bytes
from tests.client.proxy import Proxy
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
        problem(api.get("/readyz"), 503, "store_unavailable")
        assert api.state(session) == state
        resource.prlimit(*limit, usual)
        assert api.get("/readyz").status_code == 200
        resource.prlimit(*limit, (1, usual[1]))
        problem(api.get("/readyz"), 503, "store_unavailable")  # before any request has failed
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


def test_no_flipped_bit_of_a_state_or_its_configuration_goes_unseen():
    engine, config = Engine(Config(**CONFIG, window="max_sinr")), b'{"noise_variance":0.001}'
    both = config + state_to_bytes(engine.initial_state(5), config)
    assert state_from_bytes(engine, both[len(config) :], config).next_seq == 5
    for bit in range(8 * len(both)):
        damaged = (int.from_bytes(both) ^ 1 << bit).to_bytes(len(both))
        with pytest.raises(StateError, match="checksum"):
            state_from_bytes(engine, damaged[len(config) :], damaged[: len(config)])


@pytest.mark.parametrize(
    ("table", "column", "status", "code"),
    [
        ("states", "state", 503, "store_unavailable"),
        ("receipts", "receipt", 409, "sequence_conflict"),
    ],
)
def test_a_flipped_bit_gives_an_error_and_no_result(service, api, table, column, status, code):
    session, (fields,) = api.create(), numbered(1, each=1)
    api.blocks(session, fields).raise_for_status()
    with contextlib.closing(sqlite3.connect(service.store_path)) as db, db:
        query, key = f"SELECT {column} FROM {table} WHERE id = ?", session[-32:]
        stored = bytearray(db.execute(query, [key]).fetchone()[0])
        stored[len(stored) // 2] ^= 1
        db.execute(f"UPDATE {table} SET {column} = ? WHERE id = ?", [bytes(stored), key])
        db.execute("UPDATE states SET revision = 2 WHERE id = ?", [key])  # as if by another worker
    assert "checksum" in problem(api.blocks(session, fields), status, code)["detail"]
    assert api.delete(session).status_code == 204


def test_a_redis_failover(tmp_path):
    """The proxy stands for a name or an address that is moved to the new primary."""
    requests, receiver = numbered(3), Receiver(CONFIG)
    expected = [receiver.process(**fields) for fields in requests]
    (tmp_path / "second").mkdir()
    quick = "--repl-diskless-sync-delay", "0"
    with (
        Redis(tmp_path, *quick) as first,
        Redis(tmp_path / "second", *quick, "--replicaof", "127.0.0.1", str(first.port)) as second,
        Proxy(first.port) as address,
        Server("--store", address.url.replace("http", "redis")) as server,
        Api(server.url) as api,
    ):

        def fail_over(old):
            with redis.Redis.from_url(old.url) as admin:
                wait_until(lambda: admin.info().get("slave0", {}).get("state") == "online")
                admin.execute_command("FAILOVER")
                wait_until(lambda: admin.info().get("master_link_status") == "up")

        session = api.create()
        api.blocks(session, requests[0])
        fail_over(first)
        address._port = second.port
        assert_same(wire.result(api.blocks(session, requests[1])), expected[1])

        fail_over(second)  # and this time the address is late
        assert "read only" in problem(api.get("/readyz"), 503, "store_unavailable")["detail"]
        problem(api.blocks(session, requests[2]), 503, "store_unavailable")
        address._port = first.port
        assert api.get("/readyz").status_code == 200
        for index in (1, 2):
            assert_same(wire.result(api.blocks(session, requests[index])), expected[index])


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
                problem(api.get("/readyz"), 503, "store_unavailable")
                admin.config_set("maxmemory", 0)
                assert api.get("/readyz").status_code == 200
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
