"""JSON as Octave's jsonencode, a Windows editor or Python's json module writes it."""

import json

import numpy as np
import pytest

from iciwin import Receiver
from tests.support import wire
from tests.support.wire import CONFIG, assert_same, blocks, problem


def squeezed(value):
    """Lists without their axes of length one."""
    if isinstance(value, dict):
        return {name: squeezed(part) for name, part in value.items()}
    if np.iscomplexobj(value):
        return squeezed({"re": value.real, "im": value.imag})
    return np.squeeze(value).tolist()


def send(api, session, document):
    return api.send_body(session, json.dumps(document), binary=False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_windows_encodings(api, encoding):
    def saved(document):
        return (json.dumps(document, indent=2) + "\n").replace("\n", "\r\n").encode(encoding)

    session = api.post("/v1/sessions", content=saved(CONFIG)).headers["location"]
    reply = api.send_body(session, saved(squeezed(blocks(2))), binary=False)
    assert_same(wire.result(reply, False), Receiver(CONFIG).process(**blocks(2)))


def test_a_text_message_with_a_byte_order_mark(api, session):
    with api.socket(session) as socket:
        socket.send("\ufeff" + json.dumps(squeezed(blocks(2))))
        assert json.loads(socket.recv(30))["next_seq"] == 2


def test_scalars_empties_and_letter_case(api):
    session = api.create(
        fft_size=16.0,
        modulation="64QAM",
        pilot_carriers=3,
        cp_length=[],
        window={"method": "Oja", "step": []},
    )
    fields = squeezed(blocks(2)) | {"pilots": [1, -1], "outputs": "LLR", "samples": [], "seq": []}
    receiver = Receiver(CONFIG, modulation="64qam", pilot_carriers=[3], window="oja")
    expected = receiver.process(**blocks(2), pilots=[[1], [-1]], outputs=["llr"])
    assert_same(wire.result(send(api, session, fields), False), expected)


def test_no_pilots_overrides_a_preset(api):
    session = api.create(preset="802.11p", fft_size=64, pilot_carriers=[])
    assert api.get(session).json()["config"]["pilot_carriers"] == []


ONE_PATH = {"gain": np.ones((3, 1)), "delay": np.ones((3, 1)), "doppler": np.full((3, 1), 0.1)}


@pytest.mark.parametrize(
    "fields",
    [
        blocks(3, delays=1),
        blocks(16, delays=1),  # as many blocks as samples: `received` settles it
        {"taps": blocks(3, delays=1)["taps"]},
        {name: array[0] for name, array in blocks(1, delays=1).items()},
        {"taps": blocks(1, delays=16)["taps"][0]},  # fits as it stands, so it is one block
        {"paths": ONE_PATH, "received": blocks(3)["received"]},
    ],
)
def test_dropped_axes(api, session, fields):
    reply = send(api, session, squeezed(fields))
    assert_same(wire.result(reply, False), Receiver(CONFIG).process(**fields))


def test_axes_are_not_invented_to_hide_a_mistake(api, session):
    taps, received = blocks(3).values()
    transposed = squeezed({"taps": taps[0].T, "received": received[0]})
    assert problem(send(api, session, transposed), 422, "invalid_request")["field"] == "taps"
    packed = {"taps": taps[..., 0], "received": received}
    assert problem(api.blocks(session, packed), 422, "invalid_request")["field"] == "taps"


@pytest.mark.parametrize("nan", ["NaN", "null"])
def test_nan_is_for_guard_carriers_only(api, nan):
    config = {"cp_length": 4, "active_carriers": list(range(1, 16))}
    session, response = api.create(**config), np.ones((2, 16))

    def reply():
        text = json.dumps({"response": response.tolist()}).replace("NaN", nan)
        return api.send_body(session, text, binary=False)

    response[:, 0] = np.nan
    assert_same(wire.result(reply(), False), Receiver(CONFIG, **config).process(response=response))
    response[1, 1] = np.nan
    assert problem(reply(), 422, "invalid_request")["field"] == "response"
