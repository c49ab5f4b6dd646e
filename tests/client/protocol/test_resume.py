"""Lost replies, silence and dead servers: every block still counts exactly once."""

import asyncio
import signal
import time

import pytest

from iciwin import SequenceError
from iciwin_client import (
    AsyncClient,
    Client,
    ServiceError,
    ServiceTimeoutError,
    SessionExpiredError,
    UnavailableError,
)
from iciwin_client._protocol.retry import Backoff
from iciwin_client._transport.failures import Transient
from iciwin_client._transport.problems import from_response
from tests.client.disturbance import disturbed_run, take_turns
from tests.client.samples import CONFIG, assert_same, assert_same_state, request
from tests.support import Nginx, Redis, Server, free_port, replicas, wait_until


def test_the_socket_is_cut_at_20_random_moments(connect, proxy):
    assert disturbed_run(connect(proxy.url), proxy.cut, faults=20) > 0


# A restart takes seconds, so `python -m tests.soak.resume` has the form with 20 of these two.
def test_the_server_is_killed():
    with Server() as server, Client(server.url) as client:
        assert disturbed_run(client, faults=2, **take_turns([server])) > 0


def test_one_of_two_replicas_is_killed_and_then_their_store(tmp_path):
    with (
        Redis(tmp_path, "--appendfsync", "always") as redis,
        replicas(2, "--store", redis.url) as servers,
        Nginx(tmp_path, servers) as nginx,
        Client(nginx.url) as client,
    ):
        assert disturbed_run(client, faults=2, **take_turns(servers)) > 0
        assert disturbed_run(client, faults=1, **take_turns([redis])) > 0


def test_each_call_survives_the_loss_of_its_reply(connect, proxy, receiver):
    client = connect(proxy.url)
    before = len(client.sessions())
    proxy.lose_replies = 2
    session = client.session(CONFIG)
    assert len(client.sessions()) == before + 1
    with session.stream() as stream:
        for way in (session, session, stream):
            proxy.lose_replies = 2
            assert_same(way.process(**request(3)), receiver.process(**request(3)))
            assert proxy.lose_replies == 0
    proxy.lose_replies = 1
    assert_same_state(session, receiver)
    proxy.lose_replies = 1
    session.delete()
    assert len(client.sessions()) == before


@pytest.mark.parametrize("transport", ["rest", "stream"])
def test_after_a_timeout_a_repeat_counts_once(connect, client, proxy, session, receiver, transport):
    hasty = connect(proxy.url, timeout=1, retry_for=0).attach(session.id)
    way = hasty.stream() if transport == "stream" else hasty
    assert_same(way.process(**request(1)), receiver.process(**request(1)))
    proxy.mute = True
    with pytest.raises(ServiceTimeoutError, match="1 s"):
        way.process(**request(3))
    wait_until(lambda: session.inspect().next_seq == 4)
    proxy.mute = False
    assert_same(way.process(**request(3)), receiver.process(**request(3)))
    assert_same_state(hasty, receiver)


def test_after_an_unknown_outcome_another_request_is_a_conflict(connect, proxy, session):
    hasty = connect(proxy.url, retry_for=0).attach(session.id)
    hasty.process(**request(1))
    proxy.lose_replies = 1
    with pytest.raises(UnavailableError):
        hasty.process(**request(3))
    with pytest.raises(SequenceError):
        hasty.process(**request(3, seed=1))
    assert hasty.next_seq == 4


def test_a_map_that_gave_up_can_be_taken_up_where_its_results_end(
    connect, proxy, session, receiver
):
    requests = [request(2, seed) for seed in range(40)]
    stream = connect(proxy.url, retry_for=0.2).attach(session.id).stream()
    results = []

    def consume():
        for result in stream.map(requests, in_flight=16):
            results.append(result)
            if len(results) == 5:
                proxy.down = True
                proxy.cut()

    with pytest.raises(UnavailableError):
        consume()
    assert 2 < proxy.connections < 20
    proxy.down = False
    results += stream.map(requests[len(results) :])
    for result, fields in zip(results, requests, strict=True):
        assert_same(result, receiver.process(**fields))


def test_a_cancelled_call_can_be_repeated(proxy, receiver):
    async def run():
        async with (
            AsyncClient(proxy.url) as client,
            client.session(CONFIG) as session,
            session.stream() as stream,
        ):
            first = await stream.process(**request(1))
            proxy.mute = True
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(stream.process(**request(3)), 0.1)
            proxy.mute = False
            return first, await stream.process(**request(3)), await stream.process(**request(2))

    for result, blocks in zip(asyncio.run(run()), (1, 3, 2), strict=True):
        assert_same(result, receiver.process(**request(blocks)))


def test_a_call_that_ctrl_c_ended_can_be_repeated(proxy, receiver):
    with Client(proxy.url) as client, client.session(CONFIG) as session, session.stream() as stream:
        assert_same(stream.process(**request(1)), receiver.process(**request(1)))
        fields, proxy.mute = request(3), True
        previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        with pytest.raises(KeyboardInterrupt):
            stream.process(**fields)
        signal.signal(signal.SIGALRM, previous)
        proxy.mute = False
        assert_same(stream.process(**fields), receiver.process(**fields))
        assert_same_state(session, receiver)


def test_an_address_where_nothing_listens_gets_one_try(connect, caplog):
    caplog.set_level("INFO", "iciwin_client")
    with pytest.raises(UnavailableError, match=r"cannot reach http://127\.0\.0\.1"):
        connect(f"http://127.0.0.1:{free_port()}").session(CONFIG)
    assert "retrying" not in caplog.text


def test_a_failed_clean_up_does_not_hide_the_callers_error(connect, proxy, client, caplog):
    session = connect(proxy.url, retry_for=0).session(CONFIG)
    proxy.down = True
    proxy.cut()
    with pytest.raises(KeyError), session:
        raise KeyError
    assert "left to expire" in caplog.text
    client.attach(session.id).delete()


def test_pauses_grow_to_a_bound_and_end_with_the_budget(monkeypatch):
    pauses, backoff = [], Backoff(60)
    monkeypatch.setattr(time, "monotonic", lambda: sum(pauses))

    def wait_out():
        for _ in range(100):
            pauses.append(backoff.pause(Transient(UnavailableError("gone"))))

    with pytest.raises(UnavailableError, match="gone"):
        wait_out()
    assert (pauses[0], sum(pauses)) == (0, pytest.approx(60))
    assert pauses[1] <= 0.02
    assert 1 <= max(pauses) <= 2


@pytest.mark.parametrize(
    ("status", "body", "kind", "retried"),
    [
        (502, b"<html>Bad Gateway</html>", UnavailableError, True),
        (409, b'{"code": "write_conflict"}', ServiceError, True),
        (410, b'{"code": "session_expired"}', SessionExpiredError, False),
        (500, b'{"code": "internal_error"}', ServiceError, False),
    ],
)
def test_which_answers_are_tried_again(status, body, kind, retried):
    failure = from_response("http://127.0.0.1", status, {}, body)
    assert isinstance(failure, Transient) == retried
    error = failure.error if retried else failure
    assert (type(error), error.status) == (kind, status)
