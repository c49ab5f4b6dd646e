"""Requests and results as bytes, and what they may cost a service."""

from iciwin._wire.bodies import JSON, MAX_FIELDS, MSGPACK, BodyError, dumps, loads, packb
from iciwin._wire.codec import (
    decode_config,
    decode_request,
    decode_result,
    decode_state,
    encode_array,
    encode_request,
    encode_result,
    encode_state,
)
from iciwin._wire.cost import setup_work, state_bytes
from iciwin._wire.limits import MAX_NESTING, RESEND_DEPTH, LimitExceededError, Limits
from iciwin._wire.packing import DTYPES, MAX_AXES, decode_array, pack_array
from iciwin._wire.scenes import (
    MAX_SCENE_FIELDS,
    decode_scene_result,
    decode_scenes,
    encode_scene,
    encode_scene_result,
)

__all__ = [
    "DTYPES",
    "JSON",
    "MAX_AXES",
    "MAX_FIELDS",
    "MAX_NESTING",
    "MAX_SCENE_FIELDS",
    "MSGPACK",
    "RESEND_DEPTH",
    "BodyError",
    "LimitExceededError",
    "Limits",
    "decode_array",
    "decode_config",
    "decode_request",
    "decode_result",
    "decode_scene_result",
    "decode_scenes",
    "decode_state",
    "dumps",
    "encode_array",
    "encode_request",
    "encode_result",
    "encode_scene",
    "encode_scene_result",
    "encode_state",
    "loads",
    "pack_array",
    "packb",
    "setup_work",
    "state_bytes",
]
