"""Packets count once, and are a local receiver's however they travel."""

import jsonschema_rs
import numpy as np
import pytest

from iciwin import IciwinWarning, Receiver
from iciwin_client import Client
from iciwin_sim import nr_sidelink
from tests.support import Server, signals, wire
from tests.support.signals import PACKET_CONFIG, PAYLOADS, texts
from tests.support.wire import Api, assert_same, problem


@pytest.mark.parametrize("binary", [True, False])
def test_rest_and_the_stream_give_the_local_packets(api, binary):
    session, local = api.create(**PACKET_CONFIG), Receiver(PACKET_CONFIG)
    before = api.metric('iciwin_packets_total{outcome="decoded"}')
    searched = {"received": signals.slot()}
    stated = searched | {"transmissions": [signals.neighbours()[1].settings]}
    result = wire.result(api.blocks(session, searched, binary), binary)
    assert_same(result, local.process(**searched))
    assert (texts(result.packets), result.next_seq) == (PAYLOADS, 1)
    with api.socket(session) as socket:
        socket.send(wire.body(stated, binary), text=not binary)
        result = wire.result(socket.recv(60), binary)
    assert_same(result, local.process(**stated))
    assert texts(result.packets) == PAYLOADS[1:]
    assert api.metric('iciwin_packets_total{outcome="decoded"}') == before + 3


@pytest.mark.parametrize("standard", ["nr_sidelink", "lte_v2x", "802.11p"])
def test_the_client_finds_a_packet_in_a_waveform(service_url, standard):
    waveform = signals.stretch(standard)
    with Client(service_url) as client, client.session(standard=standard) as session:
        result = session.process(waveform=waveform)
    assert_same(result, Receiver(standard=standard).process(waveform=waveform))
    assert texts(result.packets) == PAYLOADS[:1]
    assert abs(result.packets[0].first_sample - 500) < 20


def test_the_client_issues_a_packets_warning(service_url):
    pool = {"name": "nr_sidelink", "bandwidth_mhz": 10}
    slot = nr_sidelink(pool=pool).slot_grid(b"hello") * np.exp(1.5j * np.arange(14))[:, None]
    with (
        Client(service_url) as client,
        client.session(standard=pool) as session,
        pytest.warns(IciwinWarning, match="carrier_hz"),
    ):
        result = session.process(received=slot)
    assert [each.code for each in result.warnings] == ["carrier_phase"]


def test_json_keeps_to_the_document_and_has_payloads_in_hex(api):
    components = {"components": api.get("/openapi.json").json()["components"]}
    reply = api.blocks(api.create(**PACKET_CONFIG), {"received": signals.slot()}, False).json()
    jsonschema_rs.validate({"$ref": "#/components/schemas/Result"} | components, reply)
    assert any(packet["payload"].startswith(PAYLOADS[0].hex()) for packet in reply["packets"])


def test_a_retransmission_is_combined_once_across_resends_and_a_kill():
    first, second = ({"received": s, "seq": i} for i, s in enumerate(signals.retransmission()))
    local = Receiver(PACKET_CONFIG)
    with Server() as server, Api(server.url) as api:
        session = api.create(**PACKET_CONFIG)
        failed = api.blocks(session, first)
        assert_same(wire.result(failed), local.process(**first))
        assert [packet.ok for packet in wire.result(failed).packets] == [False]
        server.restart()
        assert api.blocks(session, first).content == failed.content
        moved = api.create(**PACKET_CONFIG)
        api.put(f"{moved}/state", json=api.get(f"{session}/state").json()).raise_for_status()
        expected = local.process(**second)
        for path in (session, session, moved):
            assert_same(wire.result(api.blocks(path, second)), expected)
        assert (texts(expected.packets), expected.packets[0].combined) == (PAYLOADS[:1], 2)
        stated = second | {"transmissions": [{"mcs": 16, "resource_blocks": 20}]}
        problem(api.blocks(session, stated), 409, "sequence_conflict")


SLOT = np.ones((14, 2, 288), np.complex64)


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"received": SLOT[:13]}, "received", "one whole slot"),
        ({"received": SLOT.T}, "received", "14 symbols, 2 antennas, 288 carriers"),
        ({"received": SLOT * np.nan}, "received", "nan"),
        ({"waveform": np.ones((2, 9000))}, "waveform", "[samples, 2 antennas]"),
        ({"waveform": np.ones((0, 2))}, "waveform", "no samples"),
        ({"received": SLOT, "waveform": np.ones((9000, 2))}, "waveform", "not both"),
        ({"received": SLOT, "outputs": ["llr"]}, "outputs", "llr"),
        ({"received": SLOT, "transmissions": [{"msc": 3}]}, "transmissions", "mcs"),
        ({"received": SLOT, "transmissions": [{}, {"mcs": 40}]}, "transmissions", "1, mcs"),
        ({"received": SLOT, "transmissions": [{"subchannel": 9}]}, "transmissions", "subchannel"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(api, fields, field, words):
    session = api.create(**PACKET_CONFIG)
    state = api.state(session)
    refusal = problem(api.blocks(session, fields), 422, "invalid_request")
    assert (refusal["field"], words in refusal["detail"]) == (field, True), refusal
    assert api.state(session) == state


def test_a_long_waveform_is_refused_before_any_work(api):
    session = api.create(standard="nr_sidelink", fft_size=None)
    refusal = api.blocks(session, {"waveform": np.zeros(4_000_000, np.int8)}).json()
    assert refusal["limit"] == "max_work"
    assert "shorter stretches" in refusal["detail"]
