"""Bodies that a service must refuse: the costliest of each kind, and small ones without end."""

import json
import random

import msgpack
import numpy as np

from iciwin import _wire as codec
from tests.support import signals, wire

COSTLY_BODIES = 34


def costly(values):
    """(name, method, route, body, binary), each with about so many values, or 15 bytes for each.

    A route is the session's, but for the one that starts with a slash.
    """
    words = [f"{index:x}" for index in range(values)]
    rows = [words[start : start + 10**6] for start in range(0, values, 10**6)]
    text, half = "ab " * (5 * values), {"dtype": "int8", "shape": [values], "data": bytes(values)}
    settings, sender = signals.SCENE_SETTINGS, {"snr_db": 0}
    documents = {
        "empty scenes": ("/v1/scenes", settings | {"scenes": [[]] * (values // 4)}),
        "too many senders": ("/v1/scenes", settings | {"scenes": [[sender] * 250] * 65}),
        "a bad last sender": ("/v1/scenes", settings | {"scenes": [[sender]] * 16000 + [[{}]]}),
        "strings as senders": ("/v1/scenes", settings | {"scenes": rows}),
        "strings as transmissions": ("blocks", {"received": [1], "transmissions": rows[0]}),
        "strings as carriers": ("/v1/sessions", wire.CONFIG | {"active_carriers": rows[0]}),
        "strings as samples": (
            "/v1/sessions",
            wire.CONFIG | {"window": {"method": "fixed", "samples": words}},
        ),
        "bytes as a name": ("/v1/sessions", wire.CONFIG | {"window": bytes(10 * values)}),
        "unknown keys": ("blocks", dict.fromkeys(words[: values // 2], 0)),
        "one long key": ("blocks", {text: 0}),
        "empty lists": ("blocks", {"taps": [[[]] * (values // 8)] * 3}),
        "empty objects": ("blocks", {"taps": [{}] * (values // 2)}),
        "a string after numbers": ("blocks", {"taps": [[0.5] * (values // 4 - 2) + ["x"]] * 4}),
        "strings as outputs": ("blocks", {"taps": [[1]] * 16, "outputs": rows}),
        "spaced base64": ("blocks", {"taps": {"dtype": "int8", "shape": [1], "data": text}}),
        "narrow parts": ("blocks", {"taps": {"re": half, "im": half}}),
        "many statistics": ("state", {"statistics": dict.fromkeys(words[: values // 2], 0)}),
    }
    for name, (route, document) in documents.items():
        for binary in (True, False):
            method = "PUT" if route == "state" else "POST"
            yield name, method, route, codec.dumps(document, binary), binary


def send(api, session, method, route, body, binary):
    path = route if route.startswith("/") else f"{session}/{route}"
    kind = codec.MSGPACK if binary else codec.JSON
    return api.request(method, path, content=body, headers={"Content-Type": kind})


_JUNK = [True, "x", "", "\ud7ff" * 99, b"\xff" * 9, -1e300, [[1], []], [["x"]], {"re": 1}, {"": {}}]


def small(seed, state, packet_session=None):
    """Endless (method, route, body, binary) for a session of FRAME_CONFIG that exports `state`.

    Each is a good body with one fault that is certain to be refused. With the path of a session of
    PACKET_CONFIG, some are for that one.
    """
    rng = random.Random(seed)
    frame, _ = wire.frame(symbols=4)
    block = {"taps": np.ones((1, 2, 32, 2)), "received": np.ones((1, 2, 24)), "noise_variance": 1}
    good = [("POST", "blocks", codec.encode_request(fields)) for fields in (frame, block)] * 3
    good += [("POST", "/v1/sessions", wire.FRAME_CONFIG), ("PUT", "state", state)]
    good += [("POST", "blocks", codec.encode_request(signals.two_senders()[0]))]
    good += [("POST", "/v1/scenes", signals.SCENE_SETTINGS | {"scenes": signals.scenes(2)})] * 2
    if packet_session:
        slot = {"received": signals.slot(), "transmissions": [{"mcs": 5, "subchannel": 0}]}
        good += [("POST", f"{packet_session}/blocks", codec.encode_request(slot))] * 2
    good = [(*where, msgpack.unpackb(codec.dumps(document, True))) for *where, document in good]
    while True:
        method, route, document = rng.choice(good)
        binary, fault = rng.random() < 0.6, rng.randrange(8)
        if fault < 5:
            document = _spoilt(rng, document, fault)
        body = codec.dumps(document, binary)
        if fault == 5:
            body = body[: rng.randrange(len(body))]
        elif fault == 6:
            body += b"\xc1" + rng.randbytes(rng.randrange(9))
        elif fault == 7:
            depth = rng.choice([9, 100, 5000])
            nest = b"\x81\xa1a" + b"\x91" * depth + b"\x01" if binary else b'{"a":' + b"[" * depth
            body = rng.choice([nest, rng.randbytes(rng.randrange(200)), json.dumps(depth).encode()])
        yield method, route, body, binary


def _spoilt(rng, document, fault):
    if fault == 0:
        return document | {f"{rng.choice(list(document))}_{rng.random()}": rng.choice(_JUNK)}
    if fault == 2 and "scenes" in document:
        first, (sender, other) = document["scenes"]
        return document | {"scenes": [first, [sender, _spoilt(rng, other, rng.randrange(2))]]}
    if fault == 2 and "transmissions" in document:
        (sender,) = document["transmissions"]
        return document | {"transmissions": [_spoilt(rng, sender, rng.randrange(2))]}
    arrays = [
        name for name, value in document.items() if isinstance(value, dict) and "data" in value
    ]
    if fault == 1 or not arrays:
        return document | {rng.choice(list(document)): rng.choice(_JUNK)}
    array = document[name := rng.choice(arrays)]
    if fault == 2:
        change = {rng.choice(["dtype", "shape", "data", "order"]): rng.choice(_JUNK)}
    elif fault == 3:
        change = {"shape": rng.choice([array["shape"][::-1], [2**20] * 3, [1] * 9])}
    else:
        values = np.frombuffer(array["data"], array["dtype"]).copy()
        values[rng.randrange(len(values))] = rng.choice([np.nan, np.inf, 1e30])
        change = {"data": values.tobytes()}
    return document | {name: array | change}
