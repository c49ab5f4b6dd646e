from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from iciwin import Receiver
from iciwin._wire.limits import RESEND_DEPTH
from tests.support import Server, wire
from tests.support.wire import CONFIG, Api, assert_same, blocks, numbered, problem


# One block's reply is smaller than the state, and that of 50 larger: each kind of receipt.
@pytest.mark.parametrize("each", [1, 50])
def test_recent_requests_can_be_resent_in_any_encoding(api, session, each):
    requests = numbered(RESEND_DEPTH + 1, each)
    replies = [api.blocks(session, fields) for fields in requests]
    state, counted = api.state(session), api.metric("iciwin_blocks_total")
    for fields, reply in zip(requests[1:], replies[1:], strict=True):
        assert api.blocks(session, fields).content == reply.content
        assert_same(wire.result(api.blocks(session, fields, False), False), wire.result(reply))
    too_old = problem(api.blocks(session, requests[0]), 409, "sequence_conflict")
    assert too_old["next_seq"] == len(requests) * each
    assert (api.state(session), api.metric("iciwin_blocks_total")) == (state, counted)


@pytest.mark.parametrize(
    "change",
    [{"seq": 1}, {"seq": 3}, {"noise_variance": 0.5}, {"outputs": ["gain"]}, blocks(2, seed=9)],
)
def test_anything_else_is_a_conflict(api, session, change):
    (fields,) = numbered(1)
    api.blocks(session, fields)
    state = api.state(session)
    assert problem(api.blocks(session, fields | change), 409, "sequence_conflict")["next_seq"] == 2
    assert api.state(session) == state


def test_simultaneous_copies_count_once_and_requests_without_seq_each_time(api, session):
    with ThreadPoolExecutor(8) as pool:
        copies = pool.map(lambda _: api.blocks(session, blocks(200) | {"seq": 0}), range(8))
        assert len({reply.raise_for_status().content for reply in copies}) == 1
        plain = pool.map(lambda _: wire.result(api.blocks(session, blocks(200))).seq, range(8))
        assert sorted(plain) == list(range(200, 1800, 200))


def test_creation_can_be_retried(api):
    def create(**config):
        return api.post("/v1/sessions", json=CONFIG | config, headers={"Idempotency-Key": key})

    key = str(uuid4())
    with ThreadPoolExecutor(4) as pool:
        (session,) = set(pool.map(lambda _: create().headers["location"], range(4)))
    api.blocks(session, blocks(2))
    assert (create().status_code, create().json()["next_seq"]) == (201, 2)
    problem(create(band=5), 409, "idempotency_conflict")
    api.delete(session)
    assert create().headers["location"] != session


def test_a_late_copy_of_a_reset_is_refused(api, session):
    first, second = numbered(2)
    api.blocks(session, first)
    for _ in range(2):
        assert api.post(f"{session}/reset?seq=2").status_code == 200
    problem(api.blocks(session, first), 409, "sequence_conflict")
    api.blocks(session, second)
    state = api.state(session)
    problem(api.post(f"{session}/reset?seq=2"), 409, "sequence_conflict")
    assert api.state(session) == state


def test_a_late_copy_of_an_import_is_refused(api, session):
    donor = api.create()
    api.blocks(donor, blocks(7))
    state = api.get(f"{donor}/state").json()
    for _ in range(2):
        assert api.put(f"{session}/state?seq=0", json=state).json()["next_seq"] == 7
    api.blocks(session, blocks(1))
    problem(api.put(f"{session}/state?seq=0", json=state), 409, "sequence_conflict")


def test_seq_cannot_count_past_what_json_holds(api, session):
    state = api.get(f"{session}/state").json() | {"next_seq": 2**53 - 2}
    api.put(f"{session}/state", json=state).raise_for_status()
    assert problem(api.blocks(session, blocks(2)), 422, "invalid_request")["field"] == "seq"


def test_a_pipeline_is_resent_after_kill_9():
    requests, receiver = numbered(RESEND_DEPTH, each=20), Receiver(CONFIG)
    expected = [receiver.process(**fields) for fields in requests]
    with Server() as server, Api(server.url) as api:
        session = api.create()
        with api.socket(session) as socket:
            for fields in requests:
                socket.send(wire.body(fields))
            acknowledged = [wire.result(socket.recv(30)) for _ in range(5)]
            server.restart()
        assert api.get(session).json()["next_seq"] >= acknowledged[-1].next_seq
        with api.socket(session) as socket:
            for fields, local in zip(requests, expected, strict=True):
                socket.send(wire.body(fields))
                assert_same(wire.result(socket.recv(30)), local)
        assert api.get(session).json()["next_seq"] == receiver.next_seq
