"""JSON and MessagePack bodies, read within bounds and written from NumPy values."""

import base64
import contextlib
import json
import sys
from collections.abc import Mapping
from typing import Any

import msgpack
import numpy as np
import orjson

from iciwin._contract import RequestError, shown
from iciwin._wire.limits import MAX_NESTING, LimitExceededError
from iciwin._wire.packing import PIECE

JSON = "application/json"
MSGPACK = "application/msgpack"

# In all of a request's objects together. One takes ten times the memory and time of a number.
MAX_FIELDS = 2048

_SHORT_LIST = 32
_LONGEST_RUN = 2**20  # of values that a reader builds while it lets no other thread run
_QUICK_JSON = 2**24  # orjson sets aside a dozen times the length of its text
_FIRST_BUFFER = 8192  # it grows; the default of 256 KiB costs more than a small reply does


class BodyError(RequestError):
    """A body is not one JSON or MessagePack object."""

    code = "invalid_body"


def dumps(document: Mapping[str, Any], binary: bool) -> bytes:
    """A document as MessagePack if `binary`, else as JSON. TypeError if it has no wire form."""
    return packb(document) if binary else orjson.dumps(document, default=_json_value)


def packb(value: object) -> bytes:
    """Any plain value as MessagePack."""
    packed: bytes = msgpack.Packer(default=_plain, buf_size=_FIRST_BUFFER).pack(value)
    return packed


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, set | frozenset | range):
        return list(value)
    raise TypeError(f"{shown(value)} has no wire form")


def _json_value(value: object) -> Any:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    if isinstance(value, np.ndarray) and value.dtype == np.float64 and value.ndim and value.size:
        array = np.ascontiguousarray(value)
        step = max(1, PIECE * len(array) // array.size)
        pieces = (
            orjson.dumps(array[start : start + step], option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
            for start in range(0, len(array), step)
        )
        return orjson.Fragment(b"[%b]" % b",".join(pieces))
    return _plain(value)


def loads(
    body: bytes | str, binary: bool, max_values: int = sys.maxsize, max_fields: int = MAX_FIELDS
) -> dict[str, Any]:
    """The object in a body. JSON may be UTF-8, -16 or -32, with a BOM, and may spell NaN.

    With `max_values`, as a service reads, `max_fields` holds too.
    """
    max_fields = max_fields if max_values < sys.maxsize else sys.maxsize
    if binary and isinstance(body, bytes):
        document = _read_msgpack(body, max_values, max_fields)
    else:
        document = _shallow(_read_json(body, max_values, max_fields))
    if not isinstance(document, dict):
        raise BodyError(f"body: got {shown(document)}, expected an object of fields")
    return document


def _too_deep() -> LimitExceededError:
    return LimitExceededError("max_nesting", "deeper lists or objects", MAX_NESTING)


def _shallow(document: Any) -> Any:
    level: list[Any] = [[document]]
    for _ in range(1 + MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is list or type(child) is dict
        ]
        if not level:
            return document
    raise _too_deep()


def _read_json(body: bytes | str, max_values: int, max_fields: int) -> Any:
    try:
        text = body if isinstance(body, str) else body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        raise BodyError(
            f"body: byte {error.start} is not valid {error.encoding}; expected JSON, or "
            f"MessagePack marked as {MSGPACK}"
        ) from None
    text = text.removeprefix("\ufeff")
    values = 0
    if max_values < sys.maxsize:
        objects = text.count("{")
        if (fields := max(objects, text.count(":"))) > max_fields:
            raise LimitExceededError("max_fields", fields, max_fields)
        if (values := objects + text.count(",") + text.count("[")) > max_values:
            raise LimitExceededError("max_values", values, max_values)
        if values > _LONGEST_RUN and (strings := text.count('"') // 2) > _LONGEST_RUN:
            raise LimitExceededError("max_values", f"{strings} strings", _LONGEST_RUN)
    if values <= 4 * PIECE and len(text) <= _QUICK_JSON:
        with contextlib.suppress(orjson.JSONDecodeError):
            return orjson.loads(text)
    try:
        # The standard library is slower, but it reads NaN and Infinity, which a later check can
        # then name, and the lambdas let a server's other threads run between numbers.
        return json.loads(text, parse_float=lambda s: float(s), parse_int=lambda s: int(s))
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise BodyError(f"body: expected JSON; {error}") from None


def _read_msgpack(body: bytes, max_values: int, max_fields: int) -> Any:
    # A list's header is only a claim, which the reader believes. So it first gets to believe only
    # short ones, which are all that packed arrays need, and long ones once they are proved true.
    longest = min(max_values, _LONGEST_RUN) if max_values < sys.maxsize else max_values
    try:
        try:
            return _unpack(body, _SHORT_LIST, max_values, max_fields)
        except ValueError:
            walker = msgpack.Unpacker(max_buffer_size=len(body) + 1, read_size=len(body) + 1)
            walker.feed(body)
            walker.skip()
            del walker
            return _unpack(body, min(len(body), longest), max_values, max_fields)
    except msgpack.StackError:
        raise _too_deep() from None
    except (ValueError, msgpack.UnpackException) as error:
        if "exceeds max_map" in str(error):
            raise LimitExceededError("max_fields", "a larger object", max_fields) from None
        if "exceeds max_array" in str(error):
            raise LimitExceededError("max_values", "a longer list", longest) from None
        cause = str(error) or "it has an invalid type code"
        cause = "it has an extension type" if "exceeds max_ext" in cause else cause
        raise BodyError(f"body: expected one MessagePack map; {cause}") from None


def _no_extension(*_: object) -> None:
    raise ValueError("it has an extension type")


def _unpack(body: bytes, longest: int, max_values: int, max_fields: int) -> Any:
    containers = values = fields = 0

    def count(container: Any) -> Any:
        nonlocal containers, values
        containers += 1
        values += len(container) + 1
        if values > max_values:
            raise LimitExceededError("max_values", f"{values} or more", max_values)
        return container

    def count_fields(container: dict[Any, Any]) -> Any:
        nonlocal fields
        if (fields := fields + (len(container) or 1)) > max_fields:
            raise LimitExceededError("max_fields", f"{fields} or more", max_fields)
        return count(container)

    document = msgpack.unpackb(
        body,
        list_hook=count,
        object_hook=count_fields,
        ext_hook=_no_extension,
        max_array_len=longest,
        max_map_len=min(longest, max_fields),
        max_ext_len=0,
    )
    return _shallow(document) if containers > MAX_NESTING else document
