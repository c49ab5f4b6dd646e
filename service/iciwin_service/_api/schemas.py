"""JSON Schemas of the bodies, shared by the OpenAPI and AsyncAPI documents."""

from dataclasses import fields
from typing import Any

from iciwin._contract import (
    BITS_PER_SYMBOL,
    CHANNEL_FORMS,
    FIELDS,
    MAX_SENDERS,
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
        "gain": _array("[B, (A,) P], at the block's first sample."),
        "delay": _array("[B, (A,) P], in samples."),
        "doppler": _array("[B, (A,) P], in carrier spacings."),
    }
    known: dict[str, Schema] = {
        "taps": _array("[B, (A,) N, L], the gain at each output sample for each delay."),
        "matrix": _array("[B, (A,) K, K], H in y = H x + z."),
        "paths": _object(paths, closed=True),
        "response": _array("[B, (A,) K], diag(H) of consecutive symbols of one frame."),
        "first_delay": {"type": "integer", "description": "The delay of column 0 of `taps`."},
        "received": _array("[B, (A,) K], after the unitary FFT."),
        "samples": _array("[B, (A,) N], before the FFT, without the prefix."),
        "pilots": _array("[B, P], in the order of `pilot_carriers`."),
        "pilot_grid": _array("[B, (S,) K], one frame's known values, and 0 elsewhere."),
        "bits_per_carrier": _array("[B, (S,) K], with `pilot_grid`: 0, 1, 2, 4, 6 or 8."),
        "cp_lengths": _array("[B], each symbol's prefix, in samples."),
        "symbol_gains": _array("[B], the known step in phase or gain of each symbol."),
        "waveform": _array("[T] or [T, A], the samples from the first prefix on."),
        "prior_llr": _array("[B, (S,) K, bits], with `pilot_grid`: a decoder's extrinsic bits."),
        "noise_variance": _VARIANCE,
        "estimate_error_variance": _VARIANCE,
        "modulation": {"enum": list(BITS_PER_SYMBOL)},
        "outputs": _list({"enum": list(OUTPUTS)}),
        "seq": _COUNT | {"description": "The first block's index. Makes a resend safe."},
    }
    forms = [{"required": [form]} for form in CHANNEL_FORMS]
    blind = {"required": ["waveform"], "not": {"anyOf": forms}}
    return _object({name: known[name] for name in FIELDS}, *FIELDS, closed=True) | {
        "description": "B blocks, with exactly one channel form. For one block, leave B off. "
        "N is `fft_size`, and K is N or the number of active carriers. The axis A is there only "
        "with several antennas. A `response` or a `pilot_grid` is one frame. "
        f"A `pilot_grid` may have an axis S of up to {MAX_SENDERS} senders, and then keeps B. "
        "For the `blind` window, a `waveform` may come without a channel form.",
        "oneOf": [*forms, blind],
    }


def _result() -> Schema:
    meanings = {
        "window": "[B, N]",
        "sinr_db": "[B], of the window",
        "effective_sinr_db": "[B, (S)], after the equalizer",
        "llr": "[B, (S,) K, bits], log P(0)/P(1)",
        "response": "[B, (A,) (S,) K], the estimate of diag(H) from a `pilot_grid`",
        "doppler": "A number, or [S]: as estimated from a `pilot_grid`, in carrier spacings",
    }
    outputs = {name: _array(meanings.get(name, "[B, (S,) K]")) for name in OUTPUTS}
    outputs["noise_variance"] = {"type": "number", "description": "As estimated from a frame"}
    outputs["warnings"] = _list(_object({"code": _TEXT, "detail": _TEXT})) | {
        "minItems": 1,
        "description": "What looked wrong, if anything did. Each `code` is stable.",
    }
    return _object({"seq": _COUNT, "next_seq": _COUNT} | outputs, *outputs)


def _config_schemas() -> dict[str, Schema]:
    config = Config.model_json_schema(ref_template="#/components/schemas/{model}")
    config["description"] = "What stays the same over a stream of blocks."
    del config["required"]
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
    limits |= dict.fromkeys(("max_fields", "max_nesting", "resend_depth"), _COUNT)
    limits["session_ttl"] = {"type": "number"}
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
