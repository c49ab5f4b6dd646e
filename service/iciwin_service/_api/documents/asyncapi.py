"""The AsyncAPI document of the stream."""

import json
import re
from typing import Any

from iciwin._wire import JSON, MSGPACK, RESEND_DEPTH
from iciwin_service._api.documents.schema_parts import Schema, reference
from iciwin_service._api.documents.schemas import schemas
from iciwin_service._api.stream import router

_DESCRIPTION = (
    "There is no greeting. Each text (JSON) or binary (MessagePack) request gets one result or "
    "problem of the same kind, in order, and a problem leaves the socket open. With `seq`, the "
    f"last {RESEND_DEPTH} requests can be resent. The server closes with 1009 after a message "
    "larger than `max_body_bytes`, and with 1012 when it shuts down."
)
_TOKEN = (
    "Needed where the server has tokens. A browser offers the subprotocols `iciwin` and `bearer.` "
    "followed by the token in base64url instead."
)


def _messages(*bodies: str) -> dict[str, Any]:
    return {
        f"{body.lower()}{encoding}": {"contentType": media_type, "payload": reference(body)}
        for body in bodies
        for encoding, media_type in (("Json", JSON), ("MessagePack", MSGPACK))
    }


def _pointers(*bodies: str) -> list[dict[str, str]]:
    return [{"$ref": f"#/channels/stream/messages/{name}"} for name in _messages(*bodies)]


def _reached(*names: str) -> dict[str, Schema]:
    """These schemas, and all that they refer to."""
    known, found = schemas(), list(names)
    for name in found:
        referred = re.findall(r"#/components/schemas/(\w+)", json.dumps(known[name]))
        found += [each for each in dict.fromkeys(referred) if each not in found]
    return {name: known[name] for name in found}


def asyncapi_document(version: str) -> dict[str, Any]:
    """The document, from the server's point of view."""
    channel = {"$ref": "#/channels/stream"}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "iciwin stream", "version": version, "description": _DESCRIPTION},
        "servers": {"local": {"host": "127.0.0.1:8000", "protocol": "ws"}},
        "channels": {
            "stream": {
                "address": router.url_path_for("stream", session_id="{id}"),
                "parameters": {"id": {"description": "The session's `id`."}},
                "messages": _messages("Request", "Result", "Problem"),
            }
        },
        "operations": {
            "processBlocks": {
                "action": "receive",
                "channel": channel,
                "messages": _pointers("Request"),
                "reply": {"channel": channel, "messages": _pointers("Result", "Problem")},
                "security": [{"type": "http", "scheme": "bearer", "description": _TOKEN}],
            }
        },
        "components": {"schemas": _reached("Request", "Result", "Problem")},
    }
