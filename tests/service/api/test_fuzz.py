"""Generated input: no 5xx, no hang, and no change of state unless a request is accepted.

FUZZ_SCALE=50 makes a longer run.
"""

import os

import msgpack
import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from iciwin import _wire as codec
from iciwin._contract.request import FIELDS
from iciwin._contract.result import FRAME_OUTPUTS, OUTPUTS
from tests.support import wire

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
CONFIG = {"cp_length": 4, "modulation": "qpsk", "pilot_carriers": [1]}


def examples(count):
    return settings(
        max_examples=count * int(os.environ.get("FUZZ_SCALE", 1)),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@pytest.mark.parametrize("mode", list(GenerationMode))
def test_schemathesis_over_every_operation(api, service_url, mode):
    schema = schemathesis.openapi.from_url(f"{service_url}/openapi.json")
    sessions = [api.create(fft_size=8)]

    def check(case):
        session = sessions[-1]
        before = api.state(session)
        if "id" in (case.path_parameters or {}):
            case.path_parameters["id"] = session[-32:]
        response = case.call_and_validate(checks=CHECKS, timeout=30)
        if response.status_code == 204:
            sessions.append(api.create(fft_size=8))
        elif response.status_code == 201:
            api.delete(response.headers["location"][0]).raise_for_status()
        elif response.status_code >= 400 or case.method == "GET":
            assert api.state(session) == before

    for operation in (found.ok() for found in schema.get_all_operations()):
        if mode.is_positive or operation.body or list(operation.query):
            examples(12)(given(operation.as_strategy(generation_mode=mode))(check))()


SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**64 - 1),
    st.floats(),
    st.text(max_size=5),
    st.binary(max_size=16),
    st.sampled_from([0, 1, 16, "F", "complex64", "llr", "bpsk"]),
)
KEYS = st.sampled_from(["re", "im", "dtype", "shape", "data", "order", "gain", "delay", "doppler"])
JUNK = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner), max_leaves=8
)
EXTREMES = st.sampled_from([0, 1, 5e-324, 1e-200, 1e-30, 1e14, 1e30, 1e200, 1.7e308, np.nan])


@st.composite
def requests(draw):
    """A good request of any form, with some arrays scaled to extremes."""
    taps, received = wire.blocks(2).values()

    def scaled(array):
        with np.errstate(all="ignore"):
            array = array * draw(st.just(1) | EXTREMES)
            single = np.complex64 if array.dtype.kind == "c" else np.float32
            return array.astype(single) if draw(st.booleans()) else array

    form = draw(st.sampled_from(["taps", "matrix", "response", "paths", "pilot_grid"]))
    if form == "paths":
        parts = {"gain": taps[:, 0], "delay": taps[:, 1].real, "doppler": taps[:, 2].real}
        channel = {name: scaled(array) for name, array in parts.items()}
    else:
        matrix = received[..., None] * np.eye(16)
        forms = {"taps": taps, "matrix": matrix, "response": received}
        channel = scaled((forms | {"pilot_grid": received * [[1], [0]]})[form])
    outputs = [name for name in OUTPUTS if form == "pilot_grid" or name not in FRAME_OUTPUTS]
    fields = {form: channel, "received": scaled(received), "outputs": outputs}
    fields["noise_variance"] = draw(st.none() | EXTREMES.map(float))
    return codec.encode_request(fields)


@st.composite
def damaged(draw, documents, names):
    """A body whose fields, and then whose bytes, may be damaged."""
    document, binary = dict(draw(documents)), draw(st.booleans())
    for name in draw(st.lists(st.sampled_from([*names, "other"]), max_size=2)):
        inner = document.get(name)
        if isinstance(inner, dict) and inner and draw(st.booleans()):
            document[name] = inner | {draw(st.sampled_from(list(inner))): draw(JUNK)}
        else:
            document[name] = draw(JUNK)
    body = codec.dumps(document, binary)
    if draw(st.integers(0, 3)) == 3:
        start = draw(st.integers(0, len(body)))
        body = body[:start] + draw(st.binary(max_size=4)) + body[start + draw(st.integers(0, 4)) :]
    return body, binary


def assert_sound(result):
    for name in OUTPUTS:
        assert getattr(result, name) is None or np.isfinite(getattr(result, name)).all(), name


@pytest.mark.parametrize("transport", ["rest", "stream"])
@pytest.mark.parametrize("window", ["subspace", "oja"])
def test_hypothesis_over_requests(api, transport, window):
    session, accepted = api.create(**CONFIG, window=window), []

    def exchange(body, binary):
        if transport == "rest":
            reply = api.send_body(session, body, binary)
            return codec.loads(reply.content, binary and reply.is_success)
        socket.send(body if binary else body.decode(errors="replace"))
        return codec.loads(socket.recv(30), binary)

    @examples(100)
    @given(damaged(requests(), FIELDS))
    def check(message):
        before, reply = api.state(session), exchange(*message)
        if "code" in reply:
            assert reply["status"] < 500
            assert api.state(session) == before
        else:
            accepted.append(reply["seq"])
            assert_sound(codec.decode_result(reply))
            assert_sound(codec.decode_result(exchange(wire.body(wire.blocks(1)), True)))

    with api.socket(session) as socket:
        check()
    assert len(accepted) >= 5  # or only the refusals were tried
    assert api.put(f"{session}/state", json=api.get(f"{session}/state").json()).is_success


def headers(binary):
    return {"Content-Type": codec.MSGPACK if binary else codec.JSON}


def test_hypothesis_over_configurations(api):
    config = api.get(api.create(**CONFIG, window="oja")).json()["config"]

    @examples(150)
    @given(damaged(st.just(config), config))
    def check(message):
        reply = api.post("/v1/sessions", content=message[0], headers=headers(message[1]))
        assert reply.status_code < 500
        if reply.is_success:
            api.get(reply.headers["location"]).raise_for_status()
            api.delete(reply.headers["location"])

    check()


@pytest.mark.parametrize("window", ["subspace", "oja", "exact"])
def test_hypothesis_over_imports(api, window):
    session = api.create(**CONFIG, window=window)
    api.blocks(session, wire.blocks(3))
    state = codec.decode_state(msgpack.unpackb(api.state(session)))

    @st.composite
    def states(draw):
        factors = st.sampled_from([1, -1, 1e55]) | EXTREMES
        with np.errstate(all="ignore"):
            arrays = {name: array * draw(factors) for name, array in state["statistics"].items()}
        return codec.encode_state(state | {"statistics": arrays}, binary=True)

    @examples(50)
    @given(damaged(states(), state))
    def check(message):
        before = api.state(session)
        reply = api.put(f"{session}/state", content=message[0], headers=headers(message[1]))
        if not reply.is_success:
            assert reply.status_code < 500
            assert api.state(session) == before
        elif (following := api.blocks(session, wire.blocks(1))).status_code != 422:
            assert_sound(wire.result(following))

    check()
