"""One REST exchange: its place in the limits, its body, and the encoding of its reply."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from iciwin._contract import shown
from iciwin._wire import JSON, MSGPACK, BodyError, LimitExceededError, dumps
from iciwin_service._problems import Problem
from iciwin_service._sessions import Ticket, service_of

BODY_SECONDS = 60.0

_MSGPACK_TYPES = (MSGPACK, "application/x-msgpack", "application/vnd.msgpack")
# `curl -d` sends the form type. A browser can too, but the Origin check stops a foreign page.
_JSON_TYPES = (JSON, "", "text/plain", "application/x-www-form-urlencoded")

_T = TypeVar("_T")


class Exchange:
    """Use it in a `with` block, for as long as the request is in flight.

    Attributes:
        binary: Whether the reply is MessagePack: as the body is, or else as `Accept` asks.
    """

    def __init__(self, request: Request) -> None:
        self.service = service_of(request)
        self.owner: str = request.scope["owner"]
        self.binary = any(name in request.headers.get("accept", "") for name in _MSGPACK_TYPES)
        self._request = request
        self._ticket = Ticket(self.service.traffic)

    def __enter__(self) -> Self:
        self._ticket.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._ticket.__exit__()

    async def body(self) -> bytes:
        """The body, refused as soon as it is known to be too large."""
        self._check_headers()
        chunks = []
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(BODY_SECONDS) as timeout:
                async for chunk in self._request.stream():
                    self._ticket.hold(len(chunk))
                    chunks.append(chunk)
                    timeout.reschedule(loop.time() + BODY_SECONDS)
        except TimeoutError:
            raise Problem("body_timeout", f"body: nothing came for {BODY_SECONDS:g} s") from None
        except ClientDisconnect:
            raise BodyError("body: the connection closed before its end") from None
        return b"".join(chunks)

    def _check_headers(self) -> None:
        headers, maximum = self._request.headers, self.service.settings.limits.max_body_bytes
        media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
        self.binary = media_type in _MSGPACK_TYPES
        if not self.binary and media_type not in _JSON_TYPES:
            raise Problem(
                "unsupported_media_type",
                f"Content-Type: got {shown(media_type)}, expected {JSON} or {MSGPACK}",
            )
        if (encoding := headers.get("content-encoding", "identity")).lower() != "identity":
            raise Problem(
                "unsupported_media_type", f"Content-Encoding: got {shown(encoding)}, expected none"
            )
        if (length := int(headers.get("content-length", 0))) > maximum:
            raise LimitExceededError("max_body_bytes", length, maximum)

    async def document(self, convert: Callable[[dict[str, Any]], _T]) -> _T:
        """`convert` of the body's document."""
        body, compute = await self.body(), self.service.compute
        max_values = self.service.settings.limits.max_values
        return await compute.decode(body, self.binary, max_values, convert)

    async def leaves(self) -> bool:
        """After the body: returns once the connection is lost."""
        return bool((await self._request.receive())["type"] == "http.disconnect")

    def reply(self, content: bytes | Mapping[str, Any], status: int = 200) -> Response:
        """A response from a document, or from one that is already encoded."""
        body = content if isinstance(content, bytes) else dumps(content, self.binary)
        return Response(body, status, media_type=MSGPACK if self.binary else JSON)
