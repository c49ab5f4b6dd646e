"""Frames, antennas and warnings over both transports."""

import asyncio
import linecache

import numpy as np
import pytest

from iciwin import Receiver
from iciwin_client import AsyncClient, Client, IciwinWarning, LimitError
from tests.client.frames import (
    FRAME_CONFIG,
    NOISE_VARIANCE,
    doubtful_request,
    every_kind_of_request,
    frame,
)
from tests.client.guarded import MAX_BLOCKS
from tests.client.samples import CONFIG, assert_same, assert_same_state, request


@pytest.mark.parametrize("antennas", [1, 2])
def test_every_field_of_a_frame_gives_the_local_result(client, antennas):
    requests, receiver = every_kind_of_request(antennas), Receiver(FRAME_CONFIG, antennas=antennas)
    with client.session(receiver.config) as session, session.stream() as stream:
        results = [session.process(**fields) for fields in requests] + list(stream.map(requests))
        for result, fields in zip(results, 2 * requests, strict=True):
            assert_same(result, receiver.process(**fields))
        assert_same_state(session, receiver)
    assert frame().wrong(results[0].symbols) == 0
    assert isinstance(results[0].doppler, float)


def test_the_blind_window_counts_the_symbols_of_a_waveform(client):
    receiver, uneven = Receiver(FRAME_CONFIG, window="blind"), frame(5, first_prefix=8)
    requests = [
        {"waveform": frame().waveform},
        {"waveform": uneven.waveform, "cp_lengths": uneven.prefixes},
        {"waveform": frame(1).waveform},
    ]
    with client.session(receiver.config) as session, session.stream() as stream:
        for result, fields in zip(stream.map(requests), requests, strict=True):
            assert_same(result, receiver.process(**fields))
        assert session.next_seq == 20


def test_a_frame_is_never_split(limited):
    long = frame(MAX_BLOCKS + 1)
    with limited.session(FRAME_CONFIG, noise_variance=NOISE_VARIANCE) as session:
        for fields in (
            {"pilot_grid": long.pilot_grid, "received": long.received},
            {"taps": long.taps, "waveform": long.waveform},
        ):
            with pytest.raises(LimitError, match="max_blocks"):
                session.process(**fields)
        assert session.inspect().next_seq == session.next_seq == 0


def test_a_split_batch_keeps_its_antennas_and_may_hold_nan_on_inactive_carriers(limited):
    long = frame(MAX_BLOCKS + 30, antennas=2)
    receiver = Receiver(FRAME_CONFIG, antennas=2, noise_variance=NOISE_VARIANCE)
    padded = np.pad(long.received, [(0, 0), (0, 0), (4, 4)], constant_values=np.nan)
    with limited.session(receiver.config) as session:
        for received in (long.received, padded):
            fields = {"taps": long.taps, "received": received}
            assert_same(session.process(**fields), receiver.process(**fields))


def test_a_split_batch_warns_once_and_says_where(limited):
    with limited.session(CONFIG) as session, pytest.warns(IciwinWarning) as caught:
        result = session.process(**doubtful_request(2 * MAX_BLOCKS + 1))
    assert [w.message for w in caught] == list(result.warnings)
    assert [w.code for w in result.warnings] == ["delays_in_seconds"]
    assert f"in blocks 0 to {MAX_BLOCKS - 1}" in result.warnings[0].detail


def test_warnings_point_at_the_users_line(service_url):
    doubtful = doubtful_request()

    def blocking():
        with Client(service_url) as client, client.session(CONFIG) as s, s.stream() as stream:
            s.process(**doubtful)
            stream.process(**doubtful)
            return list(stream.map([request(1), doubtful]))

    async def awaiting():
        async with AsyncClient(service_url) as c, c.session(CONFIG) as s, s.stream() as stream:
            await s.process(**doubtful)
            await stream.process(**doubtful)
            return [result async for result in stream.map([request(1), doubtful])]

    for run in (blocking, lambda: asyncio.run(awaiting())):
        with pytest.warns(IciwinWarning, match="delays_in_seconds") as caught:
            clean, warned = run()
        assert (len(clean.warnings), len(warned.warnings), len(caught)) == (0, 1, 3)
        assert all("doubtful" in linecache.getline(w.filename, w.lineno) for w in caught)
