"""The ASGI application: routes, error handling and access control around a Service."""

from functools import cache

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from iciwin import IciwinError, RequestError, __version__
from iciwin._contract import shown
from iciwin_service import _live
from iciwin_service._api import probes, rest, stream
from iciwin_service._api.access import DOCS_ASSETS, Access, allowed_origins
from iciwin_service._api.documents.asyncapi import asyncapi_document
from iciwin_service._api.documents.openapi import openapi_document
from iciwin_service._problems import Problem, problem_response, report
from iciwin_service._sessions import Service, service_of


def create_app(service: Service) -> FastAPI:
    """The application. Serve it inside `service.running()`."""
    app: FastAPI = FastAPIOffline(
        title="iciwin",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        static_url=DOCS_ASSETS,
        default_response_class=Response,
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
    )
    app.state.service = service
    for module in (rest, stream, probes):
        app.include_router(module.router)
    app.add_route("/docs", _docs_page)
    app.add_route("/asyncapi.json", lambda _: JSONResponse(asyncapi_document(__version__)))
    _live.install(app, service)
    app.add_api_websocket_route("/{path:path}", _no_stream)
    app.openapi = cache(lambda: openapi_document(app))  # type: ignore[method-assign]
    for kind in (IciwinError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(
        Access,
        settings=service.settings,
        metrics=service.metrics,
        public_paths=service.public_paths,
    )
    if origins := allowed_origins(service.settings):
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"]
        )
    return app


async def _docs_page(_: Request) -> Response:
    # Every address is relative, since a proxy may serve all this under a prefix that it hides.
    return get_swagger_ui_html(
        title="iciwin API",
        openapi_url="./openapi.json",
        swagger_js_url=f".{DOCS_ASSETS}/swagger-ui-bundle.js",
        swagger_css_url=f".{DOCS_ASSETS}/swagger-ui.css",
        swagger_favicon_url="./_live/icon.svg",
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )


def _no_route(path: str) -> Problem:
    return Problem("not_found", f"there is no route {shown(path)}; /docs lists them")


async def _no_stream(socket: WebSocket) -> None:
    problem = report(_no_route(socket.scope["path"]), service_of(socket).metrics)
    await socket.send_denial_response(problem_response(problem))


async def _refuse(request: Request, error: Exception) -> Response:
    headers = {}
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        name = str(first["loc"][-1])
        error = RequestError(f"{name}: got {shown(first['input'])}; {first['msg']}", field=name)
    elif isinstance(error, HTTPException) and error.status_code == 405:
        headers["Allow"] = allowed = _allowed_methods(request, error)
        error = Problem("method_not_allowed", f"method: got {request.method}, expected {allowed}")
    elif isinstance(error, HTTPException):
        error = _no_route(request.scope["path"])
    session_id = request.path_params.get("id", "")[:32] or None
    response = problem_response(report(error, service_of(request).metrics, session_id))
    response.headers.update(headers)
    return response


def _allowed_methods(request: Request, error: HTTPException) -> str:
    # The router names only the first of a path's routes.
    path = getattr(request.scope.get("route"), "path", None)
    methods = ", ".join(request.app.openapi()["paths"].get(path, ())).upper()
    return methods or (error.headers or {}).get("Allow", "GET")
