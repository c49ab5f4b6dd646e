"""The contract that all three stores keep, and the files that SQLite refuses."""

import asyncio
import contextlib
import sqlite3
import stat
from dataclasses import replace

import pytest
import redis

from iciwin._wire.limits import RESEND_DEPTH, LimitExceededError, Limits
from iciwin_service._stores import Change, Record, StoreError, make_store
from tests.support import Redis

RECORD = Record("a", "ann", b"{}", 100, 0, 0, 2e9 + 0.123456, b"\x00start")
LIMITS = Limits(max_sessions=3, max_state_bytes=1000)


@pytest.fixture(scope="module")
def redis_url(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server.url


@pytest.fixture
def run():
    with asyncio.Runner() as runner:
        yield runner.run


@pytest.fixture(params=["memory", "sqlite", "redis"])
def store(request, tmp_path, run):
    url = {"memory": "memory", "sqlite": f"sqlite:///{tmp_path}/new/folder/s.db"}.get(request.param)
    if url is None:
        with redis.Redis.from_url(url := request.getfixturevalue("redis_url")) as client:
            client.flushdb()
    store = make_store(url)
    run(store.open())
    run(store.create(RECORD, "key", LIMITS))
    yield store
    run(store.close())


def test_a_write_applies_to_one_revision(store, run):
    assert run(store.load("a", with_state=True)) == RECORD
    change = Change(0, 2**53 - 1, 3e9, b"\xffnext" * 100_000, [(0, b"won")])
    assert run(store.commit("a", change))
    assert not run(store.commit("a", replace(change, state=b"lost", receipts=[(0, b"lost")])))
    assert not run(store.commit("b", change))
    moved = replace(RECORD, revision=1, next_seq=change.next_seq, expires=3e9, state=change.state)
    assert run(store.load("a", with_state=True)) == moved
    assert run(store.load("a")) == replace(moved, state=b"")
    assert run(store.receipt("a", 0)) == b"won"


def test_receipts_are_kept_to_a_depth_until_forgotten(store, run):
    count = RESEND_DEPTH + 3
    for i in range(count):
        run(store.commit("a", Change(i, i + 1, 3e9, b"s", [(i, b"%d" % i)])))
    kept = [run(store.receipt("a", i)) for i in range(count)]
    assert kept == [None] * 3 + [b"%d" % i for i in range(3, count)]
    run(store.commit("a", Change(count, count, 3e9, b"s", forget_receipts=True)))
    assert not any(run(store.receipt("a", i)) for i in range(count))


def test_one_write_of_several_receipts_counts_as_so_many(store, run):
    for first in range(0, 21, 7):
        receipts = [(i, b"%d" % i) for i in range(first, first + 7)]
        assert run(store.commit("a", Change(first, first + 7, 3e9, b"s", receipts)))
    kept = [run(store.receipt("a", i)) for i in range(21)]
    assert kept == [None] * (21 - RESEND_DEPTH) + [b"%d" % i for i in range(21 - RESEND_DEPTH, 21)]


def test_keys_and_pages_belong_to_an_owner(store, run):
    assert run(store.create(replace(RECORD, id="b"), "key", LIMITS)) == "a"
    assert run(store.create(replace(RECORD, id="b", owner="bob"), "key", LIMITS)) == "b"
    assert run(store.create(replace(RECORD, id="c"), None, LIMITS)) == "c"
    assert run(store.create(replace(RECORD, id="d"), "key", LIMITS)) == "a"  # though it is full
    pages = [run(store.page("ann", *where)) for where in [("", 9), ("", 1), ("a", 9), ("c", 9)]]
    assert [[record.id for record in page] for page in pages] == [["a", "c"], ["a"], ["c"], []]


def test_room_is_counted_and_given_back(store, run):
    with pytest.raises(LimitExceededError, match="max_state_bytes"):
        run(store.create(replace(RECORD, id="b", reserved=901), None, LIMITS))
    for name in "bc":
        run(store.create(replace(RECORD, id=name), None, LIMITS))
    with pytest.raises(LimitExceededError, match="max_sessions"):
        run(store.create(replace(RECORD, id="d"), None, LIMITS))
    for _ in range(2):
        run(store.delete("a"))
    assert run(store.usage()) == (2, 200)
    assert run(store.load("a")) is None
    assert run(store.create(replace(RECORD, id="d"), "key", LIMITS)) == "d"


def test_a_reservation_grows_while_there_is_room(store, run):
    run(store.create(replace(RECORD, id="b"), None, LIMITS))
    for name, reserved in [("a", 900), ("a", 500), ("gone", 5000)]:
        run(store.reserve(name, reserved, LIMITS))
    with pytest.raises(LimitExceededError, match="max_state_bytes: got 1001"):
        run(store.reserve("b", 101, LIMITS))
    assert [run(store.load(name)).reserved for name in "ab"] == [900, 100]
    assert run(store.usage()) == (2, 1000)
    run(store.delete("a"))
    assert run(store.usage()) == (1, 100)


def test_expiry_leaves_a_tombstone(store, run):
    run(store.create(replace(RECORD, id="b"), None, LIMITS))
    run(store.commit("b", Change(0, 1, 3e9, b"s")))
    assert run(store.expire(2.5e9)) == 1
    assert run(store.load("a")) is None
    assert [run(store.expired_owner(name)) for name in "ab"] == ["ann", None]
    assert run(store.usage()) == (1, 100)


async def open_and_close(url):
    store = make_store(url)
    try:
        await store.open()
    finally:
        await store.close()


@pytest.mark.parametrize(
    ("pragma", "message"),
    [("user_version = 99", "upgrade iciwin"), ("application_id = 0", "another program's")],
)
def test_sqlite_leaves_a_foreign_file_alone(tmp_path, run, pragma, message):
    path = tmp_path / "s.db"
    run(open_and_close(f"sqlite:///{path}"))
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA {pragma}")
    before = path.read_bytes()
    with pytest.raises(StoreError, match=message):
        run(open_and_close(f"sqlite:///{path}"))
    assert path.read_bytes() == before


def test_redis_of_a_later_release_is_refused(redis_url, run):
    with redis.Redis.from_url(redis_url) as client:
        client.set("iciwin:version", 99)
    with pytest.raises(StoreError, match="upgrade iciwin"):
        run(open_and_close(redis_url))


def test_the_default_is_a_private_file_in_the_state_folder(tmp_path, monkeypatch, run):
    monkeypatch.setattr("iciwin_service._stores.user_state_path", lambda name: tmp_path / name)
    run(open_and_close(""))
    assert stat.S_IMODE((tmp_path / "iciwin" / "sessions.db").stat().st_mode) == 0o600


def test_the_sqlite_log_does_not_grow_under_constant_writes(tmp_path, run):
    async def write():
        store = make_store(f"sqlite:///{tmp_path}/s.db")
        await store.open()
        await store.create(RECORD, None, LIMITS)
        for i in range(1000):
            await store.commit("a", Change(i, i, 3e9, bytes([i % 256]) * 200_000))
            await asyncio.sleep(0)
        size = (tmp_path / "s.db-wal").stat().st_size
        await store.close()
        return size

    assert run(write()) < 100e6
