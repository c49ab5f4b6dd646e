"""Refusing a body costs no more than reading it. tests/soak/malformed.py does this at full size."""

import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import msgpack
import pytest

from tests.support import Server, malformed, wire
from tests.support.wire import FRAME_CONFIG, Api, problem


def test_costly_bodies_are_refused_side_by_side_under_a_memory_cap():
    with Server("--store", "memory") as server, Api(server.url) as api:
        session = api.create()
        api.blocks(session, wire.blocks(2)).raise_for_status()
        state = api.state(session)
        server.cap_memory(400 * 2**20)
        sessions = [api.create() for _ in range(3)]

        def refuse(index, case):
            reply = malformed.send(api, [session, *sessions][index % 4], *case[1:])
            assert reply.status_code in (400, 413, 422), (case[0], reply.text)
            assert len(reply.content) < 1000

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(refuse, range(99), malformed.costly(10**6)))
        assert api.state(session) == state
        assert wire.result(api.blocks(session, wire.blocks(2))).next_seq == 4


@pytest.mark.parametrize("binary", [False, True])
def test_too_many_fields_are_refused_by_their_count(api, session, binary):
    for document in (dict.fromkeys(map(str, range(3000))), {"taps": [{}] * 3000}):
        reply = api.send_body(session, wire.codec.dumps(document, binary), binary)
        assert problem(reply, 422, "limit_exceeded")["limit"] == "max_fields"


@pytest.mark.parametrize("value", [msgpack.ExtType(1, b""), msgpack.Timestamp(1)])
def test_extension_types_are_refused(api, session, value):
    reply = api.send_body(session, msgpack.packb({"seq": value}))
    assert "extension type" in problem(reply, 400, "invalid_body")["detail"]


@pytest.mark.parametrize("start", [b"GET /", b"GET / HTTP/1.1\r\nCookie: "])
def test_a_head_without_end_is_cut_off(service, start):
    address = "127.0.0.1", service.port
    with socket.create_connection(address, 30) as connection, pytest.raises(ConnectionError):
        connection.sendall(start + b"a" * 2**26)


def test_small_faults_change_nothing(api):
    session = api.create(**FRAME_CONFIG)
    state = api.state(session)
    for case in islice(malformed.small(0, msgpack.unpackb(state)), 400):
        reply = malformed.send(api, session, *case)
        assert reply.status_code in (400, 422), (case, reply.text)
    assert api.state(session) == state
