"""Who may ask: the Host and Origin checks and bearer tokens, in front of every route."""

import base64
import hashlib
import hmac
import ipaddress
from collections.abc import Container

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from iciwin._contract import shown
from iciwin_service._metrics import Metrics
from iciwin_service._problems import Problem, problem_response, report
from iciwin_service._settings import Settings, host_name

SUBPROTOCOL = "iciwin"
ANONYMOUS = "anonymous"
DOCS_ASSETS = "/docs/assets"

_PROBES = ("/healthz", "/readyz")


class Access:
    """Refuses a request, or names its caller in `scope["owner"]`.

    Every path needs a token, but for those in `public_paths`, whose owner is None.
    """

    def __init__(
        self, app: ASGIApp, settings: Settings, metrics: Metrics, public_paths: Container[str]
    ) -> None:
        self._app = app
        self._metrics = metrics
        self._public_paths = public_paths
        self._digests = [_digest(token.encode()) for token in settings.tokens()]
        self._origins = allowed_origins(settings)
        self._hosts = {"localhost", *map(host_name, settings.allow_host)}
        self._any_host = "*" in settings.allow_host or not (
            settings.loopback or settings.allow_host
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            try:
                scope["owner"] = self._admit(scope)
            except Problem as problem:
                await problem_response(report(problem, self._metrics))(scope, receive, send)
                return
        await self._app(scope, receive, send)

    def _admit(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost")
        self._check_host(host)
        self._check_origin(headers.get("origin"), host)
        path = scope["path"]
        if path in _PROBES or path in self._public_paths or path.startswith(f"{DOCS_ASSETS}/"):
            return None
        return self._owner(_token(scope, headers)) if self._digests else ANONYMOUS

    def _check_host(self, host: str) -> None:
        # A page whose name is rebound to this address counts as same-origin, but still sends
        # that name. An address in its place cannot have been rebound.
        if self._any_host or (name := host_name(host)) in self._hosts or _is_address(name):
            return
        raise Problem(
            "forbidden_host",
            f"Host: got {shown(host)}, expected localhost, an address or a name in --allow-host",
        )

    def _check_origin(self, origin: str | None, host: str) -> None:
        if origin is None or origin.lower() in self._origins:
            return
        if origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            raise Problem(
                "forbidden_origin",
                f"Origin: got {shown(origin)}, expected this server's or one in --allow-origin",
            )

    def _owner(self, token: bytes) -> str:
        # Digests have one length, and all are compared, so the time taken says nothing.
        given = _digest(token)
        if not sum(hmac.compare_digest(given, known) for known in self._digests):
            got = "an unknown token" if token else "no bearer token"
            raise Problem("unauthorized", f"Authorization: got {got}, expected 'Bearer TOKEN'")
        return given[:16].hex()


def allowed_origins(settings: Settings) -> list[str]:
    """The foreign origins that may use the API, as browsers spell them."""
    return [origin.lower().rstrip("/") for origin in settings.allow_origin]


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(b"iciwin owner " + token).digest()


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _token(scope: Scope, headers: Headers) -> bytes:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip().encode("latin-1")
    for offer in scope.get("subprotocols", ()):
        if offer.startswith("bearer."):
            try:
                return base64.urlsafe_b64decode(offer.removeprefix("bearer.") + "==")
            except ValueError:
                break
    return b""
