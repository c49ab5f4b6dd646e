"""JSON Schemas of the bodies, shared by the OpenAPI and AsyncAPI documents."""

from dataclasses import fields

from iciwin._contract import (
    BITS_PER_SYMBOL,
    CHANNEL_FORMS,
    FIELDS,
    MAX_SENDERS,
    MAX_VARIANCE,
    OUTPUTS,
    Config,
)
from iciwin._receiver import FORMAT
from iciwin._wire import DTYPES, MAX_AXES, Limits
from iciwin_service._api.documents.packet_schemas import TRANSMISSIONS, packet_schemas
from iciwin_service._api.documents.scene_schemas import scene_schemas
from iciwin_service._api.documents.schema_parts import (
    COUNT,
    TEXT,
    Schema,
    list_of,
    object_of,
    of_model,
    reference,
)
from iciwin_service._problems import STATUSES

_VARIANCE = {"type": "number", "minimum": 0, "maximum": MAX_VARIANCE}


def _array(description: str) -> Schema:
    return reference("Array") | {"description": description}


def _array_schemas() -> dict[str, Schema]:
    lists: Schema = {"type": ["number", "null"]}
    for _ in range(MAX_AXES):
        lists = {"type": ["number", "null", "array"], "items": lists}
    real = {"anyOf": [reference("Lists"), reference("Packed")]}
    packed: dict[str, Schema] = {
        "dtype": {"enum": list(DTYPES)},
        "shape": list_of(COUNT) | {"maxItems": MAX_AXES},
        "data": TEXT | {"contentEncoding": "base64", "description": "Bytes in MessagePack."},
        "order": {"enum": ["C", "F"], "default": "C"},
    }
    return {
        "Array": {"anyOf": [reference(name) for name in ("Lists", "Parts", "Packed")]},
        "Lists": lists | {"description": "Real numbers in nested lists; null is NaN."},
        "Parts": object_of({"re": real, "im": real}, closed=True),
        "Packed": object_of(packed, "order", closed=True) | {"description": "Little-endian."},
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
        "paths": object_of(paths, closed=True),
        "response": _array("[B, (A,) K], diag(H) of consecutive symbols; one will do."),
        "new_frame": {
            "type": "boolean",
            "description": "True if this `response` does not go on from the last one.",
        },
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
        "transmissions": TRANSMISSIONS,
        "noise_variance": _VARIANCE,
        "estimate_error_variance": _VARIANCE,
        "modulation": {"enum": list(BITS_PER_SYMBOL)},
        "outputs": list_of({"enum": [*OUTPUTS, "packets"]}),
        "seq": COUNT | {"description": "The first block's index. Makes a resend safe."},
    }
    forms = [{"required": [form]} for form in CHANNEL_FORMS]
    signal = {
        "anyOf": [{"required": ["received"]}, {"required": ["waveform"]}],
        "not": {"anyOf": forms},
    }
    return object_of({name: known[name] for name in FIELDS}, *FIELDS, closed=True) | {
        "description": "B blocks, with exactly one channel form. For one block, leave B off. "
        "N is `fft_size`, and K is N or the number of active carriers. The axis A is there only "
        "with several antennas. A `response` or a `pilot_grid` is one frame. "
        f"A `pilot_grid` may have an axis S of up to {MAX_SENDERS} senders, and then keeps B. "
        "For the `blind` window, a `waveform` may come without a channel form. "
        "With a `standard`, `received` as one whole slot of [14, (A,) K], or any `waveform`, may "
        "come without one, and the result then holds its `packets`.",
        "oneOf": [*forms, signal],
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
    outputs["packets"] = list_of(reference("Packet"))
    outputs["warnings"] = list_of(object_of({"code": TEXT, "detail": TEXT})) | {
        "minItems": 1,
        "description": "What looked wrong, if anything did. Each `code` is stable.",
    }
    return object_of({"seq": COUNT, "next_seq": COUNT} | outputs, *outputs)


def _config_schemas() -> dict[str, Schema]:
    config = (models := of_model(Config))["Config"]
    config["description"] = "What stays the same over a stream of blocks."
    del config["required"]
    config["anyOf"] = [{"required": [name]} for name in ("fft_size", "preset", "standard")]
    config["properties"]["standard"]["anyOf"][:-1] = [reference("Standard")]
    return models


def _problem() -> Schema:
    always: dict[str, Schema] = {
        "type": TEXT,
        "title": TEXT,
        "status": {"type": "integer"},
        "code": {"enum": list(STATUSES)},
        "detail": TEXT,
    }
    more: dict[str, Schema] = {"field": TEXT, "next_seq": COUNT, "limit": TEXT}
    more |= {"maximum": COUNT, "fitting_blocks": COUNT}
    return object_of(always | more, *more)


def schemas() -> dict[str, Schema]:
    """Every schema, by name."""
    session = {
        "id": TEXT,
        "config": reference("Config"),
        "next_seq": COUNT,
        "expires_at": TEXT | {"format": "date-time"},
        "window": _array("[N]. Only when one session is asked for."),
    }
    page = {"sessions": list_of(reference("Session")), "next_cursor": {"type": ["string", "null"]}}
    state: dict[str, Schema] = {
        "format": {"const": FORMAT},
        "version": {"type": "integer", "minimum": 1},
        "config": reference("Config"),
        "next_seq": COUNT,
        "statistics": {"type": "object", "additionalProperties": reference("Array")},
    }
    limits: dict[str, Schema] = {
        f.name: COUNT | {"description": f.metadata["help"]} for f in fields(Limits)
    }
    limits |= dict.fromkeys(
        ("max_fields", "max_scene_fields", "max_nesting", "resend_depth"), COUNT
    )
    limits["session_ttl"] = {"type": "number"}
    return {
        **_array_schemas(),
        **_config_schemas(),
        **packet_schemas(),
        **scene_schemas(),
        "Request": _request(),
        "Result": _result(),
        "Session": object_of(session, "window"),
        "SessionPage": object_of(page),
        "State": object_of(state, closed=True),
        "Limits": object_of(limits),
        "Problem": _problem(),
    }
