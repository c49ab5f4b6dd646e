"""Requests, results and states to and from the wire. Loads neither Numba nor FastAPI.

`encode_*` gives a document for `dumps`; `decode_*` takes one from `loads`. `binary` selects
MessagePack over JSON. Every number survives the trip bit for bit.

>>> from iciwin._wire import dumps, loads
>>> body = dumps(encode_request({"taps": np.ones((8, 1), np.complex64), "seq": 0}), binary=False)
>>> decode_request(loads(body, binary=False), Config(fft_size=8))["taps"].dtype
dtype('complex64')
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    ARRAY_FIELDS,
    OUTPUTS,
    PATH_FIELDS,
    SCALAR_OUTPUTS,
    Config,
    IciwinWarning,
    RequestError,
    Result,
    StateError,
    numeric_array,
    resolve_config,
)
from iciwin._wire.octave import empty_as_null, may_lack_axes, nested_empty_as_null, restore_axes
from iciwin._wire.packets import decode_packet, encode_packet, encode_transmissions
from iciwin._wire.packing import decode_array, list_array, pack_array, reply_array


def encode_array(array: NDArray[Any], binary: bool) -> Any:
    """An array as replies carry it: packed in MessagePack, lists in JSON."""
    return pack_array(array) if binary else list_array(array)


def decode_config(document: dict[str, Any]) -> Config:
    """The Config in a body; ConfigError names the fault."""
    fields = empty_as_null(document)
    for name in ("window", "equalizer", "standard"):
        if isinstance(fields.get(name), dict):
            fields[name] = empty_as_null(fields[name])
    return resolve_config(fields)


def encode_request(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `process`, with arrays packed. Check them with `parse_request` first."""
    document = {}
    for name, value in fields.items():
        if value is None:
            continue
        if name in ARRAY_FIELDS:
            value = pack_array(numeric_array(name, value))
        elif name == "paths" and isinstance(value, Mapping):
            value = {k: pack_array(numeric_array(f"paths.{k}", v)) for k, v in value.items()}
        elif name == "transmissions":
            value = encode_transmissions(value)
        elif isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        document[name] = value
    return document


def decode_request(document: dict[str, Any], config: Config) -> dict[str, Any]:
    """The fields for `parse_request`, which judges all but the form of the arrays."""
    fields = empty_as_null(document)
    for name in ARRAY_FIELDS:
        if fields.get(name) is not None:
            fields[name] = decode_array(name, fields[name])
    if fields.get("transmissions") is not None:
        fields["transmissions"] = nested_empty_as_null(fields["transmissions"])
    channel = document.get("taps")
    if isinstance(paths := fields.get("paths"), dict):
        channel = paths.get("gain")
        fields["paths"] = {
            name: decode_array(f"paths.{name}", value) if name in PATH_FIELDS else value
            for name, value in paths.items()
        }
    if channel is not None and may_lack_axes(channel):
        restore_axes(fields, config)
    return fields


def encode_result(result: Result, binary: bool) -> dict[str, Any]:
    """A result, without the outputs that were not asked for, and with `warnings` if it has any."""
    document: dict[str, Any] = {"seq": result.seq, "next_seq": result.next_seq}
    for name in OUTPUTS:
        if (value := getattr(result, name)) is not None:
            plain = name in SCALAR_OUTPUTS and not np.ndim(value)
            document[name] = float(value) if plain else encode_array(np.asarray(value), binary)
    if result.packets is not None:
        document["packets"] = [encode_packet(packet, binary) for packet in result.packets]
    if result.warnings:
        document["warnings"] = [{"code": w.code, "detail": w.detail} for w in result.warnings]
    return document


def decode_result(document: Mapping[str, Any], single: bool = False) -> Result:
    """A result whose arrays are its own to write to. JSON needs `single`, as `Request` has it."""
    outputs: dict[str, Any] = {}
    for name in OUTPUTS:
        if name not in document:
            continue
        array = reply_array(name, document[name])
        if name in SCALAR_OUTPUTS and not array.ndim:
            outputs[name] = float(array)
        elif single:
            outputs[name] = array.astype(np.complex64 if array.dtype.kind == "c" else np.float32)
        else:
            outputs[name] = array.copy()
    if "packets" in document:
        outputs["packets"] = tuple(map(decode_packet, document["packets"]))
    if "warnings" in document:
        outputs["warnings"] = tuple(
            IciwinWarning(each["code"], each["detail"]) for each in document["warnings"]
        )
    return Result(seq=document["seq"], next_seq=document["next_seq"], **outputs)


def encode_state(state: Mapping[str, Any], binary: bool) -> dict[str, Any]:
    """An exported state. Damage is passed on, for the importing receiver to name."""
    if not isinstance(statistics := state.get("statistics"), Mapping):
        return dict(state)
    arrays = {
        # Stored soft bits are up to millions of bytes, so they stay packed in JSON too.
        name: encode_array(value, binary or value.dtype.kind == "i")
        if _is_numeric(value)
        else value
        for name, value in statistics.items()
    }
    return {**state, "statistics": arrays}


def _is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "cfiu"


def decode_state(document: dict[str, Any]) -> dict[str, Any]:
    """An exported state as `import_state` takes it, which checks the rest."""
    if not isinstance(statistics := document.get("statistics"), dict):
        return document
    try:
        arrays = {k: decode_array(f"statistics.{k!s:.40}", v).copy() for k, v in statistics.items()}
    except RequestError as error:
        raise StateError(error.detail, field=error.field) from None
    return {**document, "statistics": arrays}
