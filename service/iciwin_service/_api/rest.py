"""The REST routes under /v1. Their docstrings are their descriptions in /docs."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Header, Path, Query, Request, Response

from iciwin._contract import MAX_SEQ
from iciwin._wire import (
    MAX_FIELDS,
    MAX_NESTING,
    MAX_SCENE_FIELDS,
    RESEND_DEPTH,
    decode_config,
    decode_state,
    encode_array,
    encode_state,
)
from iciwin_service._api import released
from iciwin_service._api.documents.openapi import operation
from iciwin_service._api.exchange import Exchange
from iciwin_service._sessions import AbandonedError, Caller
from iciwin_service._stores import Record

router = APIRouter(prefix="/v1")

_Id = Annotated[str, Path(alias="id", description="The session's `id`.")]
_Seq = Annotated[
    int | None,
    Query(ge=0, le=MAX_SEQ, description="Apply only while this is the session's `next_seq`."),
]
_Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=200,
        description="Makes a retry return the same session.",
    ),
]


def _session(record: Record, request: Request) -> dict[str, Any]:
    config = orjson.loads(record.config)
    expires = datetime.fromtimestamp(record.expires, UTC)
    return {
        "id": record.id,
        "config": released.config(config) if released.is_released(request) else config,
        "next_seq": record.next_seq,
        "expires_at": f"{expires:%Y-%m-%dT%H:%M:%SZ}",
    }


@router.post("/sessions", **operation("Session", body="Config", status=201, errors=[409]))
async def create_session(request: Request, key: _Key = None) -> Response:
    """Start a receiver. Copy the reply's `id` into the other routes."""
    with Exchange(request) as exchange:
        config = await exchange.document(decode_config)
        record = await exchange.service.sessions.create(exchange.owner, config, key)
        response = exchange.reply(_session(record, request), 201)
        response.headers["Location"] = f"/v1/sessions/{record.id}"
        return response


@router.post("/sessions/{id}/blocks", **operation("Result", body="Request", errors=[404, 409, 410]))
async def process_blocks(request: Request, session_id: _Id) -> Response:
    """Update the window with each block's channel, and equalize the block.

    With `pilot_grid`, the blocks are one frame, whose channel is estimated from its pilots.
    A session with a `standard` takes a signal alone, and returns the `packets` in it.
    Each example fits the example session of its name.
    `WS /v1/sessions/{id}/stream` takes the same requests.
    """
    with Exchange(request) as exchange:
        caller = Caller(await exchange.body(), exchange.binary, exchange.leaves)
        try:
            reply = await exchange.service.blocks.process(exchange.owner, session_id, caller)
        except AbandonedError:
            return Response(status_code=408)  # which nobody reads
        return exchange.reply(reply)


@router.get("/sessions", **operation("SessionPage"))
async def list_sessions(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str, Query(pattern="^[0-9a-f]{0,32}$", description="A `next_cursor`.")] = "",
) -> Response:
    """Your sessions, in order of id."""
    with Exchange(request) as exchange:
        records, after = await exchange.service.sessions.page(exchange.owner, cursor, limit)
        sessions = (_session(record, request) for record in records)
        return await exchange.service.compute.on_thread(
            lambda: exchange.reply({"sessions": [*sessions], "next_cursor": after})
        )


@router.get("/sessions/{id}", **operation("Session", errors=[404, 410]))
async def get_session(request: Request, session_id: _Id) -> Response:
    """A session, with its current window."""
    with Exchange(request) as exchange:
        async with exchange.service.sessions.turn(exchange.owner, session_id) as session:
            await session.refresh()
            window = await exchange.service.compute.on_thread(session.engine.window, session.state)
            document = _session(session.record, request)
            return exchange.reply(document | {"window": encode_array(window, exchange.binary)})


@router.delete("/sessions/{id}", **operation(None, status=204, errors=[404, 410]))
async def delete_session(request: Request, session_id: _Id) -> Response:
    """End a session."""
    with Exchange(request) as exchange:
        await exchange.service.sessions.delete(exchange.owner, session_id)
        return Response(status_code=204)


@router.post("/sessions/{id}/reset", **operation("Session", errors=[404, 409, 410]))
async def reset_session(request: Request, session_id: _Id, seq: _Seq = None) -> Response:
    """Forget all that was learnt. `next_seq` keeps counting."""
    with Exchange(request) as exchange:
        record = await exchange.service.sessions.reset(exchange.owner, session_id, seq)
        return exchange.reply(_session(record, request))


@router.get("/sessions/{id}/state", **operation("State", errors=[404, 410]))
async def export_state(request: Request, session_id: _Id) -> Response:
    """Everything that the session has learnt, in a versioned format."""
    with Exchange(request) as exchange:
        async with exchange.service.sessions.turn(exchange.owner, session_id) as session:
            await session.refresh()
            engine, state = session.engine, session.state

        def export() -> Response:
            document = encode_state(engine.export_state(state), exchange.binary)
            return exchange.reply(released.readable(document, request))

        return await exchange.service.compute.on_thread(export)


@router.put("/sessions/{id}/state", **operation("Session", body="State", errors=[404, 409, 410]))
async def import_state(request: Request, session_id: _Id, seq: _Seq = None) -> Response:
    """Carry on from an export with the same `fft_size`, `band` and window method."""
    with Exchange(request) as exchange:
        document = await exchange.document(decode_state)
        if released.is_released(request):
            document = released.imported(document)
        sessions = exchange.service.sessions
        record = await sessions.import_state(exchange.owner, session_id, seq, document)
        return exchange.reply(_session(record, request))


@router.post("/scenes", **operation("SceneResult", body="Scenes", tag="scenes"))
async def simulate_scenes(request: Request) -> Response:
    """Simulate what one receiver hears in each scene, and say which packets arrive.

    Nothing is stored. A scene's data, fading and noise follow from `seed` and the scene's number,
    so a request is safe to repeat, and any replica gives the same answer.
    """
    with Exchange(request) as exchange:
        caller = Caller(await exchange.body(), exchange.binary, exchange.leaves)
        try:
            return exchange.reply(await exchange.service.scenes.process(caller))
        except AbandonedError:
            return Response(status_code=408)


@router.get("/limits", **operation("Limits"))
async def get_limits(request: Request) -> Response:
    """The limits in force."""
    exchange = Exchange(request)
    settings = exchange.service.settings
    fixed = {"max_fields": MAX_FIELDS, "max_nesting": MAX_NESTING, "resend_depth": RESEND_DEPTH}
    fixed["max_scene_fields"] = MAX_SCENE_FIELDS
    limits = asdict(settings.limits) | fixed | {"session_ttl": settings.session_ttl}
    return exchange.reply(released.limits(limits) if released.is_released(request) else limits)
