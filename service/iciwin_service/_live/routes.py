"""The page, its assets and the routes that it polls. Only `/` is part of the public API."""

from importlib.resources import files

import orjson
from fastapi import FastAPI, Request, Response

from iciwin._receiver import link_profiles
from iciwin_service._live.watches import Watches
from iciwin_service._sessions import Service, Ticket

_FILES = {
    "/": ("index.html", "text/html"),
    "/_live/style.css": ("style.css", "text/css"),
    "/_live/main.js": ("main.js", "text/javascript"),
    "/_live/detail.js": ("detail.js", "text/javascript"),
    "/_live/packets.js": ("packets.js", "text/javascript"),
    "/_live/charts.js": ("charts.js", "text/javascript"),
    "/_live/icon.svg": ("icon.svg", "image/svg+xml"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def install(app: FastAPI, service: Service) -> None:
    """Add the live view's routes."""
    watches = Watches(service.blocks.observers)
    headers = {"Cache-Control": "no-store"}
    if service.settings.workers > 1:
        # Each worker sees only its own requests. A new connection may reach another worker.
        headers["Connection"] = "close"

    async def samples(request: Request) -> Response:
        record = await service.sessions.find(request.scope["owner"], request.path_params["id"])
        document = watches.renew(record.id).document() | {"next_seq": record.next_seq}
        body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
        return Response(body, media_type="application/json", headers=headers)

    async def link(request: Request) -> Response:
        with Ticket(service.traffic):
            turn = service.sessions.turn(request.scope["owner"], request.path_params["id"])
            async with turn as session:
                await session.refresh()
                profiles = link_profiles(session.state.statistics)
        body = orjson.dumps(profiles and {k: v.tolist() for k, v in profiles._asdict().items()})
        return Response(body, media_type="application/json", headers=headers)

    # Under the session's own path, so that a proxy with session affinity picks its replica.
    app.add_route("/v1/sessions/{id}/_live", samples, include_in_schema=False)
    app.add_route("/v1/sessions/{id}/_live/link", link, include_in_schema=False)
    for path, (name, media_type) in _FILES.items():
        _add_file(app, path, name, media_type)
        service.public_paths.add(path)


def _add_file(app: FastAPI, path: str, name: str, media_type: str) -> None:
    content = (files(__package__) / "static" / name).read_bytes()

    async def send(_: Request) -> Response:
        return Response(content, media_type=media_type, headers=_HEADERS)

    app.add_route(path, send, include_in_schema=False)
