"""The routes for orchestrators and monitoring."""

import contextlib

from fastapi import APIRouter, Request, Response

from iciwin import __version__
from iciwin._wire import JSON, dumps
from iciwin_service._api.documents.openapi import probe
from iciwin_service._metrics import CONTENT_TYPE
from iciwin_service._problems import Problem, describe, problem_response
from iciwin_service._sessions import service_of
from iciwin_service._stores import StoreError

router = APIRouter()


def _status(word: str) -> Response:
    return Response(dumps({"status": word, "version": __version__}, False), media_type=JSON)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", **probe(JSON))
async def health() -> Response:
    """Whether the process answers."""
    return _status("ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", **probe(JSON, errors=[503]))
async def readiness(request: Request) -> Response:
    """Whether the kernels are loaded and the store takes writes."""
    service = service_of(request)
    try:
        service.traffic.check_open()
        if not service.compute.ready:
            raise Problem("not_ready", "the kernels are loading; the first start compiles them")
        await service.store.probe()
    except Problem as problem:  # an answer, not an error to count
        return problem_response(describe(problem))
    return _status("ready")


@router.get("/metrics", **probe("text/plain", errors=[401]))
async def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    service = service_of(request)
    with contextlib.suppress(StoreError):  # the other metrics matter most when the store is down
        sessions, reserved = await service.store.usage()
        service.metrics.sessions.set(sessions)
        service.metrics.state_bytes.set(reserved)
    service.metrics.flush()
    return Response(await service.compute.on_thread(service.metrics.text), media_type=CONTENT_TYPE)
