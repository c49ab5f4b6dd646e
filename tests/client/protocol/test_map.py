"""Pipelining: lazy, bounded, and predictable when it ends early."""

import asyncio
from itertools import count, islice

import numpy as np
import pytest

from iciwin import ConfigError, RequestError
from iciwin_client import AsyncClient
from tests.client.samples import CONFIG, assert_same, assert_same_state, request

REQUESTS = [request(2, seed) for seed in range(12)]


@pytest.fixture
def stream(session):
    with session.stream() as stream:
        yield stream


def test_an_endless_source_is_read_only_a_little_ahead(stream):
    taken = []
    results = stream.map((taken.append(k) or REQUESTS[0] for k in count()), in_flight=4)
    assert taken == []
    for delivered, _ in enumerate(islice(results, 10), 1):
        assert len(taken) == delivered + 3


def test_a_source_may_reuse_its_arrays(stream, receiver):
    def source():
        fields = request(2)
        for each in REQUESTS:
            for name in fields:
                fields[name][...] = each[name]
            yield fields

    for result, fields in zip(stream.map(source()), REQUESTS, strict=True):
        assert_same(result, receiver.process(**fields))


def test_large_messages_both_ways_do_not_deadlock(connect, service_url):
    # Each request and each reply is several times what the sockets can buffer.
    blocks = np.ones((512, 1024), complex)
    fields = {"taps": blocks[..., None], "received": blocks}
    client = connect(service_url, timeout=30, retry_for=0)
    with (
        client.session(fft_size=1024, noise_variance=0.1, equalizer="one_tap") as session,
        session.stream() as stream,
    ):
        assert [result.seq for result in stream.map([fields] * 4)] == [0, 512, 1024, 1536]


@pytest.mark.parametrize(
    "bad",
    [REQUESTS[0] | {"received": np.full((2, 16), np.nan)}, {"taps": np.ones(3)}, "no dict"],
    ids=["refused by the service", "refused by the client", "no request"],
)
@pytest.mark.parametrize("in_flight", [1, 3, 16])
def test_an_error_comes_in_its_place_and_stops_the_rest(session, stream, receiver, bad, in_flight):
    results = stream.map([*REQUESTS[:4], bad, *REQUESTS[4:]], in_flight=in_flight)
    for fields in REQUESTS[:4]:
        assert_same(next(results), receiver.process(**fields))
    with pytest.raises(RequestError):
        next(results)
    assert list(results) == []
    assert_same_state(session, receiver)
    for result, fields in zip(stream.map(REQUESTS[4:]), REQUESTS[4:], strict=True):
        assert_same(result, receiver.process(**fields))


def test_an_error_of_the_source_comes_after_the_results_before_it(stream):
    results = stream.map(REQUESTS[k] if k < 3 else 1 / 0 for k in count())
    assert [result.seq for result in islice(results, 3)] == [0, 2, 4]
    with pytest.raises(ZeroDivisionError):
        next(results)


@pytest.mark.parametrize("then", ["stream", "rest", "close", "raise"])
def test_after_an_early_stop_exactly_what_was_taken_counts(session, stream, receiver, then):
    source = iter(REQUESTS)
    next(stream.map(source, in_flight=5))
    assert len(list(source)) == 7
    assert session.next_seq == 10
    for fields in REQUESTS[:5]:
        receiver.process(**fields)
    if then == "close":
        stream.close()
    elif then == "raise":
        with pytest.raises(KeyError), stream:
            raise KeyError
    way = stream if then == "stream" else session
    assert_same(way.process(**REQUESTS[0]), receiver.process(**REQUESTS[0]))


def test_other_calls_may_come_between_results(session, stream, receiver):
    for result, fields in zip(stream.map(REQUESTS), REQUESTS, strict=True):
        assert session.export_state()["next_seq"] == session.next_seq
        assert_same(result, receiver.process(**fields))


def test_a_refusal_that_another_call_meets_first_still_stops_the_rest(session, stream):
    bad = REQUESTS[0] | {"received": np.full((2, 16), np.inf)}
    results = stream.map([*REQUESTS[:2], bad, *REQUESTS], in_flight=4)
    next(results)
    assert session.inspect().next_seq == 4
    next(results)
    with pytest.raises(RequestError, match="received"):
        next(results)
    assert session.inspect().next_seq == session.next_seq == 4


@pytest.mark.parametrize("in_flight", [0, 17, 2.5])
def test_in_flight_stays_within_what_can_be_resent(stream, in_flight):
    with pytest.raises(ConfigError, match="1 to 16"):
        stream.map([], in_flight=in_flight)


def test_an_asynchronous_source(service_url, receiver):
    async def source():
        for fields in REQUESTS:
            await asyncio.sleep(0)
            yield fields

    async def run():
        async with (
            AsyncClient(service_url) as client,
            client.session(CONFIG) as session,
            session.stream() as stream,
        ):
            return [result async for result in stream.map(source())]

    for result, fields in zip(asyncio.run(run()), REQUESTS, strict=True):
        assert_same(result, receiver.process(**fields))
