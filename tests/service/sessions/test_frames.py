"""Frames count once, and give a local receiver's bits however they travel."""

import json

import jsonschema_rs
import numpy as np
import pytest

from iciwin import Config, Receiver
from iciwin import _wire as codec
from iciwin._contract import OUTPUTS
from iciwin._wire import state_bytes
from iciwin_service._sessions.records import reservation
from tests.support import Server, wire
from tests.support.wire import FRAME_CONFIG, Api, assert_same, problem

pytestmark = pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")  # they are compared


def waveform_of(received):
    """A frame's samples, [T, A], with a longer first prefix."""
    grid = np.zeros((*received.shape[:2], 32), complex)
    grid[..., FRAME_CONFIG["active_carriers"]] = received
    bodies = np.fft.ifft(grid, norm="ortho")
    prefixes = [6] + [4] * (len(bodies) - 1)
    parts = [np.hstack([body[:, -n:], body]) for body, n in zip(bodies, prefixes, strict=True)]
    return {"waveform": np.hstack(parts).T, "cp_lengths": prefixes, "received": None}


def mixed_requests():
    """Each layout twice, since the second takes a shorter way through the service."""
    requests = []
    for seed in range(10):
        fields, sent = wire.frame(seed)
        received, pilots = fields["received"], fields["pilot_grid"]
        prior = 2 * np.stack([sent.real, sent.imag], axis=-1)
        taps = wire.blocks(16, size=32, seed=seed)["taps"].reshape(8, 2, 32, 3)
        fields |= [
            {"outputs": OUTPUTS},
            {"received": received.astype(np.complex64), "outputs": ["doppler", "noise_variance"]},
            {"prior_llr": prior, "bits_per_carrier": np.where(pilots == 0, 2, 0).astype(np.int8)},
            waveform_of(received),
            {"pilot_grid": None, "taps": taps, "noise_variance": 0.01},
        ][seed // 2]
        requests.append(fields | {"seq": 8 * seed})
    return requests


def is_single(fields):
    return getattr(fields["received"], "dtype", None) == np.complex64


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("streamed", [True, False])
def test_frames_and_blocks_agree_with_a_local_receiver_and_can_be_resent(api, binary, streamed):
    session, receiver = api.create(**FRAME_CONFIG), Receiver(FRAME_CONFIG)
    requests = mixed_requests()
    expected = [receiver.process(**fields) for fields in requests]
    with api.socket(session) as socket:

        def exchange(fields, binary, streamed):
            body = wire.body(fields, binary)
            if streamed:
                socket.send(body if binary else body.decode())
            reply = socket.recv(60) if streamed else api.send_body(session, body, binary)
            return wire.result(reply, binary, is_single(fields))

        for way in [(binary, streamed), (not binary, not streamed)]:
            for fields, local in zip(requests, expected, strict=True):
                assert_same(exchange(fields, *way), local)
    state = codec.decode_state(codec.loads(api.state(session), binary=True))
    np.testing.assert_equal(state, receiver.export_state())
    assert "link_delay" in state["statistics"]


def test_a_stated_noise_variance_of_zero_is_not_a_resend_of_none(api):
    session, fields = api.create(**FRAME_CONFIG), wire.frame()[0] | {"seq": 0}
    api.blocks(session, fields).raise_for_status()
    problem(api.blocks(session, fields | {"noise_variance": 0}), 409, "sequence_conflict")


def test_what_frames_taught_moves_with_the_state_as_json(api):
    first, second = (api.create(**FRAME_CONFIG) for _ in range(2))
    api.blocks(first, wire.frame(0)[0]).raise_for_status()
    api.put(f"{second}/state", json=api.get(f"{first}/state").json()).raise_for_status()
    replies = [api.blocks(session, wire.frame(1)[0]) for session in (first, second)]
    assert_same(*map(wire.result, replies))


def test_a_frame_keeps_to_the_documents(api):
    components = api.get("/asyncapi.json").json()["components"]
    session = api.create(**FRAME_CONFIG)
    for fields in mixed_requests()[::2]:
        request = wire.body(fields | {"seq": None}, binary=False)
        reply = api.send_body(session, request, binary=False).raise_for_status()
        for name, text in [("Request", request), ("Result", reply.content)]:
            schema = components["schemas"][name] | {"components": components}
            jsonschema_rs.validate(schema, json.loads(text))


def test_frames_raise_a_sessions_reservation_or_change_nothing():
    config = Config(**FRAME_CONFIG | {"window": "exact"})
    fresh = reservation(config.model_dump_json().encode(), state_bytes(config))
    with (
        Server("--store", "memory", "--max-state-bytes", 2 * fresh) as server,
        Api(server.url) as api,
    ):
        session, other = (api.create(**config.model_dump(mode="json")) for _ in range(2))
        state = api.get(f"{session}/state").json()
        profile = np.ones((3, 300)).cumsum(axis=1).tolist()
        state["statistics"] |= {"link_delay": profile, "link_doppler": profile}
        before = api.state(session)
        refusal = problem(api.put(f"{session}/state", json=state), 429, "limit_exceeded")
        assert (refusal["limit"], api.state(session)) == ("max_state_bytes", before)
        api.delete(other)
        api.put(f"{session}/state", json=state).raise_for_status()
        assert api.metric("iciwin_state_bytes") > fresh
