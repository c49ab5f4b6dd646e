"""Frames with an axis of senders, and NR's carrier phase, through the service."""

import numpy as np
import pytest

from iciwin import IciwinWarning, Receiver
from iciwin._contract import OUTPUTS
from iciwin_client import Client
from tests.support import signals, wire
from tests.support.wire import FRAME_CONFIG, assert_same, problem


def wrong(symbols, sent, pilots):
    return np.mean((abs(np.angle(symbols / sent)) > np.pi / 4)[pilots == 0])


@pytest.mark.parametrize("binary", [True, False])
def test_two_senders_are_received_together_over_rest_and_the_stream(api, binary):
    fields, sent = signals.two_senders()
    fields["outputs"] = OUTPUTS
    session, local = api.create(**FRAME_CONFIG), Receiver(FRAME_CONFIG)
    result = wire.result(api.blocks(session, fields | {"seq": 0}, binary), binary)
    assert_same(result, local.process(**fields))
    assert_same(
        wire.result(api.blocks(session, fields | {"seq": 0}, not binary), not binary), result
    )
    assert wrong(result.symbols, sent, fields["pilot_grid"]) < 0.02
    shapes = result.response.shape, result.effective_sinr_db.shape, result.doppler.shape
    assert shapes == ((8, 2, 2, 24), (8, 2), (2,))
    fields["prior_llr"] = result.llr
    with api.socket(session) as socket:
        socket.send(wire.body(fields, binary), text=not binary)
        assert_same(wire.result(socket.recv(60), binary), local.process(**fields))


def test_single_precision_holds_for_each_sender_s_doppler_too(api):
    fields = {name: array.astype(np.complex64) for name, array in signals.two_senders()[0].items()}
    fields["outputs"] = ["doppler"]
    reply = api.blocks(api.create(**FRAME_CONFIG), fields, binary=False)
    assert_same(wire.result(reply, False, single=True), Receiver(FRAME_CONFIG).process(**fields))


def test_bad_senders_are_named_and_change_nothing(api):
    fields, _ = signals.two_senders()
    pilots, session = fields["pilot_grid"], api.create(**FRAME_CONFIG)
    state = api.state(session)
    for field, value, words in [
        ("pilot_grid", pilots[:, [0, 0]], "identical pilots"),
        ("pilot_grid", pilots[:, [0, 1, 0, 1, 0]], "at most 4"),
        ("bits_per_carrier", np.full((8, 24), 2), "[8, 2, 24]"),
        ("prior_llr", np.zeros((8, 3, 24, 2)), "[8, 2, 24, bits]"),
    ]:
        refusal = problem(api.blocks(session, fields | {field: value}), 422, "invalid_request")
        assert (refusal["field"], words in refusal["detail"]) == (field, True), refusal
    assert api.state(session) == state


def test_the_carrier_s_phase_is_undone(service_url):
    fields, sent = wire.frame()
    carrier, spacing = 5.9e9 + 7e3, 30e3
    starts = (36 * np.arange(8) + 4) / (32 * spacing)
    fields["received"] *= np.exp(-2j * np.pi * carrier * starts)[:, None, None]
    config = FRAME_CONFIG | {"carrier_hz": carrier, "subcarrier_spacing_hz": spacing}
    with Client(service_url) as client, client.session(config) as session:
        assert session.config.carrier_hz == carrier
        assert wrong(session.process(**fields).symbols, sent, fields["pilot_grid"]) == 0


def test_a_doppler_past_the_limit_warns(service_url):
    with (
        Client(service_url) as client,
        client.session(FRAME_CONFIG, max_doppler=0.05) as session,
        session.stream() as stream,
        pytest.warns(IciwinWarning),
    ):
        result = stream.process(**wire.frame(doppler=0.14)[0])
    assert "doppler_at_limit" in [warning.code for warning in result.warnings]
