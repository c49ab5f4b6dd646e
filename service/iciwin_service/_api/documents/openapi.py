"""The OpenAPI document. Routes read their bodies themselves, so their schemas are added here."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from iciwin._wire import JSON, MSGPACK
from iciwin_service._api.documents.examples import EXAMPLES
from iciwin_service._api.documents.schema_parts import Schema, reference
from iciwin_service._api.documents.schemas import schemas
from iciwin_service._problems import PROBLEM_JSON, STATUSES, TITLES

DESCRIPTION = (
    "A receiver for V2X radios and other fast-fading OFDM links. Create a session, then send it "
    "signals, to get symbols, soft bits or packets. Or send scenes, to learn which packets would "
    "arrive. The WebSocket stream is described in [/asyncapi.json](asyncapi.json). "
    "The schemas show each field's plain form. The service also takes `null` for a field left out, "
    "names in any letter case, and one value for a list of one."
)


def _problems(statuses: Sequence[int]) -> dict[int, Any]:
    def codes(status: int) -> str:
        return ", ".join(f"`{c}`" for c, s in STATUSES.items() if s == status) or "`limit_exceeded`"

    content = {PROBLEM_JSON: {"schema": reference("Problem")}}
    return {
        status: {"description": f"{TITLES[status]}: {codes(status)}", "content": content}
        for status in sorted(statuses)
    }


def _content(name: str, examples: Schema | None = None) -> dict[str, Any]:
    schema = {"schema": reference(name)}
    return {JSON: schema | (examples or {}), MSGPACK: schema}


def operation(
    reply: str | None,
    body: str | None = None,
    status: int = 200,
    errors: Sequence[int] = (),
    tag: str = "sessions",
) -> dict[str, Any]:
    """The arguments that describe a route under /v1, from the names of its schemas."""
    statuses = [401, 403, 422, 429, 503, *errors]
    extra: dict[str, Any] = {"security": [{}, {"bearer": []}]}
    if body is not None:
        statuses += [400, 408, 413, 415]
        extra["requestBody"] = {"required": True, "content": _content(body, EXAMPLES.get(body))}
    success = {status: {"content": _content(reply)}} if reply else {}
    return {
        "status_code": status,
        "responses": success | _problems(statuses),
        "openapi_extra": extra,
        "tags": [tag],
    }


def probe(media_type: str, errors: Sequence[int] = ()) -> dict[str, Any]:
    """The arguments that describe a route for monitoring."""
    return {
        "responses": {200: {"content": {media_type: {}}}} | _problems([403, *errors]),
        "openapi_extra": {"security": [{}, {"bearer": []}]} if 401 in errors else None,
        "tags": ["operation"],
    }


def openapi_document(app: FastAPI) -> dict[str, Any]:
    """The document for an app's routes."""
    document = get_openapi(
        title=app.title, version=app.version, description=DESCRIPTION, routes=app.routes
    )
    document["components"] = {
        "schemas": schemas(),
        "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}},
    }
    document["servers"] = [{"url": "."}]  # beside the document, under any proxy's path prefix
    paths = document["paths"]
    paths["/v1/sessions"]["post"]["responses"]["201"]["links"] = {
        route["operationId"]: {
            "operationId": route["operationId"],
            "parameters": {"id": "$response.body#/id"},
        }
        for path in paths
        if "{id}" in path
        for route in paths[path].values()
    }
    return document
