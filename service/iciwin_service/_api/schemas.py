"""JSON Schemas of the bodies, shared by the OpenAPI and AsyncAPI documents."""

from dataclasses import fields
from typing import Any

from iciwin._contract import (
    BITS_PER_SYMBOL,
    CHANNEL_FORMS,
    FIELDS,
    MAX_SEQ,
    MAX_VARIANCE,
    OUTPUTS,
    Config,
)
from iciwin._receiver import FORMAT
from iciwin._wire import DTYPES, MAX_AXES, Limits
from iciwin_service._problems import STATUSES

Schema = dict[str, Any]

EXAMPLES: dict[str, Schema] = {
    "Config": {"fft_size": 8, "noise_variance": 0.001, "modulation": "bpsk"},
    "Request": {
        "taps": [[1.0], [0.98], [0.96], [0.94], [0.92], [0.9], [0.88], [0.86]],
        "received": {"re": [0.9, -0.9, 0.9, 0.9, -0.9, 0.9, -0.9, -0.9], "im": [0] * 8},
    },
}

_TEXT = {"type": "string"}
_COUNT = {"type": "integer", "minimum": 0, "maximum": MAX_SEQ}
_VARIANCE = {"type": "number", "minimum": 0, "maximum": MAX_VARIANCE}


def reference(name: str) -> Schema:
    """A pointer to one of `schemas()`."""
    return {"$ref": f"#/components/schemas/{name}"}


def _object(properties: dict[str, Schema], *optional: str, closed: bool = False) -> Schema:
    required = [name for name in properties if name not in optional]
    return (
        {"type": "object", "properties": properties}
        | ({"required": required} if required else {})
        | ({"additionalProperties": False} if closed else {})
    )


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _array(description: str) -> Schema:
    return reference("Array") | {"description": description}


def _array_schemas() -> dict[str, Schema]:
    lists: Schema = {"type": ["number", "null"]}
    for _ in range(MAX_AXES):
        lists = {"type": ["number", "null", "array"], "items": lists}
    real = {"anyOf": [reference("Lists"), reference("Packed")]}
    packed: dict[str, Schema] = {
        "dtype": {"enum": list(DTYPES)},
        "shape": _list(_COUNT) | {"maxItems": MAX_AXES},
        "data": _TEXT | {"contentEncoding": "base64", "description": "Bytes in MessagePack."},
        "order": {"enum": ["C", "F"], "default": "C"},
    }
    return {
        "Array": {"anyOf": [reference(name) for name in ("Lists", "Parts", "Packed")]},
        "Lists": lists | {"description": "Real numbers in nested lists; null is NaN."},
        "Parts": _object({"re": real, "im": real}, closed=True),
        "Packed": _object(packed, "order", closed=True) | {"description": "Little-endian."},
    }


def _request() -> Schema:
    paths = {
        "gain": _array("[B, P], at the block's first sample."),
        "delay": _array("[B, P], in samples."),
        "doppler": _array("[B, P], in carrier spacings."),
    }
    known: dict[str, Schema] = {
        "taps": _array("[B, N, L], the gain at each output sample for each delay."),
        "matrix": _array("[B, N, N], H in y = H x + z."),
        "paths": _object(paths, closed=True),
        "response": _array("[B, N], diag(H) of consecutive symbols of one frame."),
        "first_delay": {"type": "integer", "description": "The delay of column 0 of `taps`."},
        "received": _array("[B, N], after the unitary FFT."),
        "samples": _array("[B, N], before the FFT, without the prefix."),
        "pilots": _array("[B, P], in the order of `pilot_carriers`."),
        "noise_variance": _VARIANCE,
        "estimate_error_variance": _VARIANCE,
        "modulation": {"enum": list(BITS_PER_SYMBOL)},
        "outputs": _list({"enum": list(OUTPUTS)}),
        "seq": _COUNT | {"description": "The first block's index. Makes a resend safe."},
    }
    return _object({name: known[name] for name in FIELDS}, *FIELDS, closed=True) | {
        "description": "B blocks, with exactly one channel form. For one block, leave B off.",
        "oneOf": [{"required": [form]} for form in CHANNEL_FORMS],
    }


def _result() -> Schema:
    shapes = {"sinr_db": "[B]", "llr": "[B, N, bits], log P(0)/P(1)"}
    arrays = {name: _array(shapes.get(name, "[B, N]")) for name in OUTPUTS}
    return _object({"seq": _COUNT, "next_seq": _COUNT} | arrays, *OUTPUTS)


def _config_schemas() -> dict[str, Schema]:
    config = Config.model_json_schema(ref_template="#/components/schemas/{model}")
    config["description"] = "What stays the same over a stream of blocks."
    config["required"] = ["noise_variance"]
    config["anyOf"] = [{"required": ["fft_size"]}, {"required": ["preset"]}]
    return {**config.pop("$defs"), "Config": config}


def _problem() -> Schema:
    always: dict[str, Schema] = {
        "type": _TEXT,
        "title": _TEXT,
        "status": {"type": "integer"},
        "code": {"enum": list(STATUSES)},
        "detail": _TEXT,
    }
    more: dict[str, Schema] = {"field": _TEXT, "next_seq": _COUNT, "limit": _TEXT}
    more |= {"maximum": _COUNT, "fitting_blocks": _COUNT}
    return _object(always | more, *more)


def schemas() -> dict[str, Schema]:
    """Every schema, by name."""
    session = {
        "id": _TEXT,
        "config": reference("Config"),
        "next_seq": _COUNT,
        "expires_at": _TEXT | {"format": "date-time"},
        "window": _array("[N]. Only when one session is asked for."),
    }
    page = {"sessions": _list(reference("Session")), "next_cursor": {"type": ["string", "null"]}}
    state: dict[str, Schema] = {
        "format": {"const": FORMAT},
        "version": {"type": "integer", "minimum": 1},
        "config": reference("Config"),
        "next_seq": _COUNT,
        "statistics": {"type": "object", "additionalProperties": reference("Array")},
    }
    limits: dict[str, Schema] = {
        f.name: _COUNT | {"description": f.metadata["help"]} for f in fields(Limits)
    }
    limits |= {"max_nesting": _COUNT, "resend_depth": _COUNT, "session_ttl": {"type": "number"}}
    return {
        **_array_schemas(),
        **_config_schemas(),
        "Request": _request(),
        "Result": _result(),
        "Session": _object(session, "window"),
        "SessionPage": _object(page),
        "State": _object(state, closed=True),
        "Limits": _object(limits),
        "Problem": _problem(),
    }
