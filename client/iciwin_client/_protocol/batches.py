"""Writes requests for the wire, cuts those that are too large, and joins their results."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from iciwin import Config, IciwinWarning, Result
from iciwin._contract import OUTPUTS, PACKETS, PATH_FIELDS, Request
from iciwin._wire import Limits, dumps, encode_request, pack_array
from iciwin_client._transport import oversized

_ENVELOPE_BYTES = 640  # above what names, shapes and options can add to a request's arrays


def encode_blocks(config: Config, request: Request, seq: int, start: int, stop: int) -> bytes:
    """The body for a range of a request's blocks. `seq` is that of the whole request."""
    rows = slice(start, stop) if request.batched else 0
    whole = request.arrays if request.form == PACKETS.name else ("waveform",)
    fields: dict[str, Any] = {
        name: pack_array(array if name in whole else array[rows])
        for name, array in request.arrays.items()
    }
    if request.form == "paths":
        fields["paths"] = {name: fields.pop(f"paths.{name}") for name in PATH_FIELDS}
    elif request.first_delay:
        fields["first_delay"] = request.first_delay
    if request.new_frame:
        fields["new_frame"] = True
    # What the configuration says need not be sent, or checked again.
    if not request.estimates_noise and request.noise_variance != config.noise_variance:
        fields["noise_variance"] = request.noise_variance
    if request.estimate_error_variance != config.estimate_error_variance:
        fields["estimate_error_variance"] = request.estimate_error_variance
    if request.modulation != config.modulation:
        fields["modulation"] = request.modulation
    if request.transmissions is not None:
        fields |= encode_request({"transmissions": request.transmissions})
    fields.update(outputs=request.outputs, seq=seq + start)  # a service reads a last `seq` fastest
    return dumps(fields, binary=True)


def blocks_per_piece(config: Config, request: Request, limits: Limits) -> int:
    """How many blocks to send at a time. What cannot be cut goes whole, and may be refused."""
    if request.blocks == 1 or request.whole:
        return request.blocks
    size = sum(array.size * _wire_bytes(array.dtype) for array in request.arrays.values())
    fitting = min(
        (limits.max_body_bytes - _ENVELOPE_BYTES) * request.blocks // size,
        limits.fitting_blocks(config, request, binary=True),
    )
    return min(max(fitting, 1), request.blocks)


def _wire_bytes(dtype: np.dtype[Any]) -> int:
    # Types that the wire lacks travel as doubles.
    return 8 if dtype.kind == "u" or dtype.char == "e" else dtype.itemsize


def check_body(body: bytes, request: Request, limits: Limits) -> None:
    """Refuse a body that the service would cut off unread."""
    if len(body) > limits.max_body_bytes:
        advice = "; a frame cannot be split without changing the result, so send shorter ones"
        if request.form == PACKETS.name:
            advice = "; send shorter stretches, which overlap by the longest packet"
        raise oversized(len(body), limits.max_body_bytes, advice * request.whole)


def join(parts: Sequence[Result]) -> Result:
    """The result of a request from those of its pieces."""
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in OUTPUTS
        if getattr(parts[0], name) is not None
    }
    warnings = distinct(warning for part in parts for warning in _placed(part, parts[0].seq))
    return Result(seq=parts[0].seq, next_seq=parts[-1].next_seq, warnings=warnings, **arrays)


def _placed(part: Result, start: int) -> list[IciwinWarning]:
    place = f"in blocks {part.seq - start} to {part.next_seq - start - 1}, which were sent apart"
    return [IciwinWarning(each.code, f"{each.detail} ({place})") for each in part.warnings]


def distinct(warnings: Iterable[IciwinWarning]) -> tuple[IciwinWarning, ...]:
    """The first warning of each kind."""
    first: dict[str, IciwinWarning] = {}
    for warning in warnings:
        first.setdefault(warning.code, warning)
    return tuple(first.values())
