"""The page, its assets and the routes that it polls. Only `/` is part of the public API."""

from importlib.resources import files

import orjson
from fastapi import FastAPI, Request, Response

from iciwin._receiver import link_profiles
from iciwin_service._live.histories import Histories
from iciwin_service._live.recent import Recent
from iciwin_service._live.watches import Watches
from iciwin_service._sessions import Service, Ticket

_SCRIPTS = ("main", "following", "detail", "packets", "payload", "charts", "children")
_FILES = {
    "/": ("index.html", "text/html"),
    "/_live/style.css": ("style.css", "text/css"),
    "/_live/icon.svg": ("icon.svg", "image/svg+xml"),
} | {f"/_live/{name}.js": (f"{name}.js", "text/javascript") for name in _SCRIPTS}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def install(app: FastAPI, service: Service) -> None:
    """Add the live view's routes."""
    watches = Watches(service.blocks.observers)
    histories, recent = Histories(), Recent(service.sessions)
    service.blocks.observers.append(histories.observe)
    headers = {"Cache-Control": "no-store"}
    if service.settings.workers > 1:
        # Each worker sees only its own requests. A new connection may reach another worker.
        headers["Connection"] = "close"

    async def samples(request: Request) -> Response:
        record = await service.sessions.find(request.scope["owner"], request.path_params["id"])
        document = watches.renew(record.id, record.next_seq).document()
        document |= histories.of(record.id).document(request.query_params.get("mark", ""))
        document["next_seq"] = record.next_seq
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

    async def used_last(request: Request) -> Response:
        with Ticket(service.traffic):
            body = orjson.dumps(await recent.of(request.scope["owner"]))
        return Response(body, media_type="application/json", headers=headers)

    app.add_route("/v1/_live/recent", used_last, include_in_schema=False)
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
