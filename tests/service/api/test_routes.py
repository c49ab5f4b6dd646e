import json
import re

import msgpack
import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from iciwin import Config, Receiver
from iciwin import _wire as codec
from tests.support import wire
from tests.support.wire import CONFIG, blocks, problem


def test_a_sessions_life(api):
    created = api.post("/v1/sessions", json={"preset": "paper", "noise_variance": 1e-3})
    session, document = created.headers["location"], created.json()
    assert created.status_code == 201
    assert re.fullmatch("[0-9a-f]{32}", document["id"])
    assert Config(**document["config"]) == Config(preset="paper", noise_variance=1e-3)
    assert document["next_seq"] == 0

    result = wire.result(api.blocks(session, blocks(5)))
    inspected = api.get(session).json()
    assert inspected["next_seq"] == 5
    np.testing.assert_allclose(codec.decode_array("", inspected["window"]), result.window[-1])

    assert api.post(f"{session}/reset").json()["next_seq"] == 5
    again = wire.result(api.blocks(session, blocks(5)))
    np.testing.assert_array_equal(again.window, result.window)

    assert api.delete(session).status_code == 204
    for response in (api.get(session), api.delete(session), api.blocks(session, blocks(1))):
        problem(response, 404, "session_not_found")


def test_the_list_is_paged(api):
    ids = {api.create().rpartition("/")[2] for _ in range(5)}
    listed, cursor = [], ""
    while cursor is not None:
        page = api.get("/v1/sessions", params={"limit": 2, "cursor": cursor}).json()
        assert len(page["sessions"]) <= 2
        listed += [session["id"] for session in page["sessions"]]
        cursor = page["next_cursor"]
    assert listed == sorted(set(listed))
    assert ids <= set(listed)
    assert problem(api.get("/v1/sessions?limit=0"), 422, "invalid_request")["field"] == "limit"


def test_messagepack_everywhere(api):
    headers = {"Content-Type": codec.MSGPACK}
    created = api.post("/v1/sessions", content=msgpack.packb(CONFIG), headers=headers)
    assert created.headers["content-type"] == codec.MSGPACK
    session = f"/v1/sessions/{msgpack.unpackb(created.content)['id']}"
    inspected = msgpack.unpackb(api.get(session, headers={"Accept": codec.MSGPACK}).content)
    assert inspected["window"]["shape"] == [16]
    imported = api.put(f"{session}/state", content=api.state(session), headers=headers)
    assert msgpack.unpackb(imported.content)["next_seq"] == 0


def spoiled(name, value):
    fields = blocks(3)
    fields[name][2, 5] = value
    return fields


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        (spoiled("taps", np.nan), "taps"),
        (spoiled("received", np.inf), "received"),
        (spoiled("taps", 1e200), "taps"),
        (spoiled("received", -1e200j), "received"),
        (blocks(3) | {"noise_variance": 1e200}, "noise_variance"),
        (blocks(3) | {"noise_variance": -1}, "noise_variance"),
        (blocks(3) | {"received": np.ones((2, 16))}, "received"),
        (blocks(3, size=15), "taps"),
        (blocks(3) | {"recieved": 1}, "recieved"),
        (blocks(3) | {"outputs": ["llr"]}, "modulation"),
        (blocks(3) | {"matrix": np.ones((3, 16, 16))}, "matrix"),
        ({"seq": 2}, "taps"),
    ],
)
@pytest.mark.parametrize("binary", [True, False])
def test_a_bad_request_names_its_field_and_changes_nothing(api, session, fields, field, binary):
    receiver = Receiver(CONFIG)
    receiver.process(**blocks(2))
    api.blocks(session, blocks(2))
    refusal = problem(api.blocks(session, fields, binary), 422, "invalid_request")
    assert refusal["field"] == field
    assert field in refusal["detail"]
    with api.socket(session) as socket:
        socket.send(wire.body(fields, binary), text=not binary)
        assert codec.loads(socket.recv(30), binary) == refusal
        socket.send(wire.body(blocks(1)))
        wire.assert_same(wire.result(socket.recv(30)), receiver.process(**blocks(1)))


@pytest.mark.parametrize(
    "damage",
    [
        lambda document: document.update(seq=-1),
        lambda document: document.update(first_delay=True),
        lambda document: document["taps"].update(data=b"\0" * 16),
        lambda document: document["taps"].update(data=b"\xff" * 768),
        lambda document: document["taps"].update(shape=[1, 3, 16]),
        lambda document: document["taps"].update(scale=2),
    ],
)
def test_a_request_like_the_last_is_still_checked(api, session, damage):
    document = codec.encode_request(blocks(1) | {"first_delay": 1, "seq": 0})
    api.send_body(session, codec.dumps(document, True)).raise_for_status()
    document["seq"] = 1
    damage(document)
    problem(api.send_body(session, codec.dumps(document, True)), 422, "invalid_request")


@pytest.mark.parametrize(
    ("config", "field"),
    [
        ({"band": 4}, "band"),
        ({"fft_size": 4}, "fft_size"),
        ({"noise_variance": float("nan")}, "noise_variance"),
        ({"bandwidth": 3}, "bandwidth"),
        ({"window": "hanning"}, "window"),
    ],
)
def test_a_bad_configuration_names_its_field(api, config, field):
    response = api.post("/v1/sessions", content=json.dumps(CONFIG | config))
    assert field in problem(response, 422, "invalid_config")["detail"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.update(version=99),
        lambda state: state.update(next_seq=-1),
        lambda state: state["config"].update(fft_size=32),
        lambda state: state["statistics"].popitem(),
        lambda state: state.update(statistics=dict.fromkeys(state["statistics"], "junk")),
    ],
)
def test_a_damaged_state_is_refused(api, session, damage):
    api.blocks(session, blocks(2))
    before, state = api.state(session), api.get(f"{session}/state").json()
    damage(state)
    problem(api.put(f"{session}/state", json=state), 422, "invalid_state")
    assert api.state(session) == before


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"taps": ', b"\xff\xff\xff", b"\x80\x80"])
@pytest.mark.parametrize("binary", [True, False])
def test_a_broken_body(api, session, content, binary):
    problem(api.send_body(session, content, binary), 400, "invalid_body")


def test_half_a_surrogate_pair_can_be_quoted_back(api, session):
    problem(api.send_body(session, rb'{"\ud800": 1}', binary=False), 422, "invalid_request")


@pytest.mark.parametrize("header", [{"Content-Type": "text/csv"}, {"Content-Encoding": "gzip"}])
def test_another_media_type(api, header):
    problem(api.post("/v1/sessions", content=b"{}", headers=header), 415, "unsupported_media_type")


def test_routes_that_do_not_exist(api, session):
    problem(api.get("/v2/sessions"), 404, "not_found")
    response = api.patch(session)
    problem(response, 405, "method_not_allowed")
    assert response.headers["allow"] == "GET, DELETE"


@pytest.mark.parametrize(
    ("path", "code"), [("/v1/sessions/" + "0" * 32, "session_not_found"), ("/v2", "not_found")]
)
def test_a_refused_handshake_is_a_problem(api, path, code):
    with pytest.raises(InvalidStatus) as caught, api.socket(path):
        pass
    assert json.loads(caught.value.response.body)["code"] == code


def test_a_stream_is_uncompressed_and_outlives_its_session(api, session):
    with api.socket(session, compression="deflate") as socket:
        assert "Sec-WebSocket-Extensions" not in socket.response.headers
        api.delete(session)
        for _ in range(2):
            socket.send(wire.body(blocks(1)))
            assert msgpack.unpackb(socket.recv(30))["code"] == "session_not_found"
