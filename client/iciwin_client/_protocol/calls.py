"""Calls to the service as a whole, with their retries."""

import uuid
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import msgpack

from iciwin import Config
from iciwin._contract import shown
from iciwin._wire import MSGPACK, RESEND_DEPTH, Limits, dumps
from iciwin_client._errors import ServiceError, SessionNotFoundError
from iciwin_client._info import SessionInfo, read_info
from iciwin_client._protocol.retry import Backoff
from iciwin_client._transport import IO, Socket, Transient, foreign, from_response, lost, timed_out

T = TypeVar("T")

_HEADERS = {"Accept": MSGPACK, "Content-Type": MSGPACK}
_PAGE = 200


def session_path(session_id: str) -> str:
    """The route of a session; the id cannot lead to any other."""
    if not isinstance(session_id, str) or not session_id.strip("."):
        raise SessionNotFoundError(f"id: got {shown(session_id)}, expected a session's id")
    return "/v1/sessions/" + quote(session_id, safe="")


class Service:
    """One client's view of a service."""

    def __init__(self, io: IO) -> None:
        self.io = io
        self.url = io.options.url
        self.sockets: set[Socket] = set()
        self.resend_depth = RESEND_DEPTH
        self._limits: Limits | None = None
        self._reached = False
        self._closed = False

    async def create(self, config: Config) -> SessionInfo:
        """Start a session. The key makes every try yield the same one."""
        body = dumps(config.model_dump(mode="json"), binary=True)
        key = {"Idempotency-Key": str(uuid.uuid4())}
        return read_info(await self.call("POST", "/v1/sessions", body, key))

    async def inspect(self, session_id: str) -> SessionInfo:
        """A session, with its window."""
        return read_info(await self.call("GET", session_path(session_id)))

    async def sessions(self) -> list[SessionInfo]:
        """Every session of this token."""
        found: list[SessionInfo] = []
        cursor = ""
        while True:
            page = await self.call("GET", f"/v1/sessions?limit={_PAGE}{cursor}")
            found += map(read_info, page["sessions"])
            if not page["next_cursor"]:
                return found
            cursor = f"&cursor={quote(page['next_cursor'], safe='')}"

    async def limits(self) -> Limits:
        """The service's limits, asked for once."""
        limits = self._limits
        if limits is None:
            document = await self.call("GET", "/v1/limits")
            self.resend_depth = document.get("resend_depth", RESEND_DEPTH)
            limits = self._limits = Limits.from_document(document)
        return limits

    def forget_limits(self) -> None:
        """Ask again next time: the service may have restarted with other limits."""
        self._limits = None

    async def call(
        self, method: str, path: str, body: bytes = b"", headers: Mapping[str, str] | None = None
    ) -> dict[str, Any]:
        """The reply to a call that is safe to repeat."""
        return await self.retrying(lambda: self.attempt(method, path, body, headers))

    async def retrying(self, attempt: Callable[[], Awaitable[T]], budget: float | None = None) -> T:
        """The value of `attempt`, tried until it has one or `budget` seconds are spent."""
        backoff = Backoff(self.io.options.retry_for if budget is None else budget)
        while True:
            try:
                return await attempt()
            except Transient as failure:
                await self.io.sleep(backoff.pause(failure))

    async def attempt(
        self,
        method: str,
        path: str,
        body: bytes = b"",
        headers: Mapping[str, str] | None = None,
        timeout: float | None = None,
    ) -> dict[str, Any]:
        """One try of a call."""
        self._check_open()
        options = self.io.options
        timeout = timeout or options.timeout
        try:
            response = await self.io.request(
                method,
                self.url + path,
                {**_HEADERS, **(headers or {})},
                body,
                httpx.Timeout(timeout, connect=options.connect_timeout),
            )
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            # A wrong address should not take a minute to show.
            raise lost(self.url, error, retry=self._reached) from error
        except httpx.TimeoutException as error:
            self._reached = True
            raise timed_out(self.url, timeout) from error
        except (httpx.RequestError, OSError) as error:
            self._reached = True
            raise lost(self.url, error) from error
        self._reached = True
        if not response.is_success:
            raise from_response(self.url, response.status_code, response.headers, response.content)
        if response.status_code == httpx.codes.NO_CONTENT:
            return {}
        return self.decode(response.content)

    def decode(self, body: bytes) -> dict[str, Any]:
        """The document in a reply."""
        # The bounds that a service puts on strangers' bodies would double the time that this takes.
        try:
            document = msgpack.unpackb(body)
        except (ValueError, msgpack.UnpackException):
            document = None
        if not isinstance(document, dict):
            raise foreign(self.url, body)
        return document

    async def connect(self, path: str) -> Socket:
        """One try at a WebSocket, which lasts no longer than the client."""
        self._check_open()
        socket = await self.io.connect(path)
        self.sockets.add(socket)
        return socket

    async def close(self) -> None:
        """Close every connection. Sessions live on."""
        self._closed = True
        while self.sockets:
            self.sockets.pop().abort()
        await self.io.close()

    def _check_open(self) -> None:
        if self._closed:
            raise ServiceError("the client is closed")
