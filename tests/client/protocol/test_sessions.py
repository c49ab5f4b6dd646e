"""The life of a session, and the errors on the way."""

import asyncio
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest

from iciwin import ConfigError, Receiver, RequestError, SequenceError, StateError
from iciwin_client import AsyncClient, Client, ServiceError, SessionNotFoundError
from iciwin_client._protocol import calls as _service
from tests.client.samples import CONFIG, assert_same, assert_same_state, request


def test_importing_the_client_loads_neither_numba_nor_fastapi():
    code = "import sys, iciwin_client; print({'numba', 'fastapi', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_with_block_deletes_only_a_session_that_it_created(client, receiver):
    with client.session(**CONFIG) as session:
        assert_same(session.process(**request(3)), receiver.process(**request(3)))
        with client.attach(session.id) as attached:
            assert (attached.next_seq, attached.config) == (3, session.config)
            assert_same(attached.process(**request(2)), receiver.process(**request(2)))
        info = session.inspect()
        assert (info.id, info.next_seq) == (session.id, 5)
        assert info.expires_at > datetime.now(UTC)
        assert np.array_equal(info.window, receiver.window)
    with pytest.raises(SessionNotFoundError):
        client.attach(session.id)


def test_listing_follows_the_pages(client, monkeypatch):
    monkeypatch.setattr(_service, "_PAGE", 2)
    sessions = [client.session(CONFIG) for _ in range(5)]
    ids = {session.id for session in sessions}
    assert ids <= {info.id for info in client.sessions()}
    for session in sessions:
        session.delete()
        session.delete()
    assert ids.isdisjoint(info.id for info in client.sessions())


def test_reset_forgets_as_a_receiver_does(session, receiver):
    for each in (session, receiver):
        each.process(**request(4))
        each.reset()
    assert_same(session.process(**request(2, seed=1)), receiver.process(**request(2, seed=1)))


def test_state_moves_both_ways(session, receiver):
    receiver.process(**request(7))
    session.import_state(receiver.export_state())
    assert_same(session.process(**request(2)), receiver.process(**request(2)))
    copy = Receiver(CONFIG)
    copy.import_state(session.export_state())
    assert_same(copy.process(**request(1)), receiver.process(**request(1)))


@pytest.mark.parametrize("damage", [{"statistics": {}}, {"version": 99}, {"next_seq": object()}])
def test_a_bad_state_changes_nothing(session, receiver, damage):
    with pytest.raises(StateError):
        session.import_state(receiver.export_state() | damage)
    assert_same_state(session, receiver)


def test_a_bad_configuration_names_its_field(client):
    with pytest.raises(ConfigError, match="odd") as caught:
        client.session(CONFIG, band=4)
    assert caught.value.field == "band"


@pytest.mark.parametrize(
    "fault",
    [
        {"received": np.full((2, 16), np.nan)},
        {"taps": np.full((2, 16, 3), 1e200)},
        {"received": np.ones((3, 16))},
        {"noise_variance": float("nan")},
        {"recieved": 1},
    ],
)
def test_a_bad_request_raises_the_local_error_and_changes_nothing(session, receiver, fault):
    with pytest.raises(RequestError) as local:
        receiver.process(**request(2) | fault)
    with session.stream() as stream:
        for way in (session, stream):
            with pytest.raises(RequestError) as remote:
                way.process(**request(2) | fault)
            assert (str(remote.value), remote.value.field) == (str(local.value), local.value.field)
            assert_same(way.process(**request(2)), receiver.process(**request(2)))


def test_an_explicit_seq_repeats_or_conflicts(session):
    first = session.process(**request(2), seq=0)
    session.process(**request(1))
    assert_same(session.process(**request(2), seq=0), first)
    with pytest.raises(SequenceError):
        session.process(**request(2), seq=9)
    assert session.next_seq == 3


def test_a_second_writer_is_reported_once(client, session):
    client.attach(session.id).process(**request(5))
    with pytest.raises(SequenceError) as caught:
        session.process(**request(2))
    assert caught.value.next_seq == session.next_seq == 5
    assert session.process(**request(2)).seq == 5


@pytest.mark.parametrize("session_id", ["", "..", "../limits", "a?b#c", "é", None])
def test_an_id_cannot_lead_to_another_route(client, session_id):
    with pytest.raises(ServiceError) as caught:
        client.attach(session_id)
    assert caught.value.code in ("session_not_found", "not_found")


def test_a_deleted_session_ends_its_stream(client, session):
    with session.stream() as stream:
        client.attach(session.id).delete()
        with pytest.raises(SessionNotFoundError) as caught:
            stream.process(**request(1))
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.status, str(copy)) == (SessionNotFoundError, 404, str(caught.value))
    with pytest.raises(SessionNotFoundError):
        session.stream()


def test_what_is_closed_says_so(client, session, connect, service_url):
    stream = session.stream()
    stream.close()
    with pytest.raises(ServiceError, match="stream is closed"):
        stream.process(**request(1))
    other = connect(service_url)
    stream = other.attach(session.id).stream()
    stream.process(**request(1))
    other.close()
    with pytest.raises(ServiceError, match="client is closed"):
        stream.process(**request(1))


def test_threads_take_turns_on_one_session(service_url, receiver):
    with Client(service_url) as client, client.session(CONFIG) as session:
        with session.stream() as stream, ThreadPoolExecutor(4) as pool:
            results = list(pool.map(lambda way: way.process(**request(2)), [session, stream] * 10))
        for result in sorted(results, key=lambda result: result.seq):
            assert_same(result, receiver.process(**request(2)))


def test_tasks_run_in_the_order_that_they_were_made_in(service_url, receiver):
    requests = [request(2, seed) for seed in range(10)]

    async def run():
        async with AsyncClient(service_url) as client, client.session(CONFIG) as session:
            results = await asyncio.gather(*(session.process(**fields) for fields in requests))
        with Client(service_url) as blocking:  # works inside a running loop, as in a notebook
            assert session.id not in [info.id for info in blocking.sessions()]
        return results

    for result, fields in zip(asyncio.run(run()), requests, strict=True):
        assert_same(result, receiver.process(**fields))
