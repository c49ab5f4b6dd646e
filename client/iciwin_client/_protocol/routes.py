"""The two ways for blocks to reach a session: REST, and a stream."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from iciwin import IciwinError, Result
from iciwin_client._errors import ServiceError
from iciwin_client._protocol.calls import Service
from iciwin_client._transport import Socket, Transient, from_problem


@dataclass(slots=True, eq=False)
class Job:
    """One request on its way, and then its outcome.

    Attributes:
        body: The request as sent, kept for a resend until it is answered.
        previous_seq: The session's `next_seq` before this request.
    """

    body: bytes
    previous_seq: int
    outcome: Result | IciwinError | None = None


class RestRoute:
    """Sends each request when its reply is wanted."""

    def __init__(self, service: Service, path: str) -> None:
        self._service = service
        self._path = path

    async def push(self, unanswered: deque[Job]) -> None:
        """Send ahead, where the route can."""

    async def exchange(self, unanswered: deque[Job]) -> dict[str, Any]:
        """One try at the reply to the first of `unanswered`."""
        return await self._service.attempt("POST", f"{self._path}/blocks", unanswered[0].body)

    def drop(self) -> None:
        """Forget what was sent ahead."""


class StreamRoute(RestRoute):
    """Sends requests ahead on a WebSocket, and again on a new one when that is lost.

    Once closed, it finishes over REST what it had begun.
    """

    def __init__(self, service: Service, path: str) -> None:
        super().__init__(service, path)
        self.closed = False
        self._socket: Socket | None = None
        self._owed = 0  # replies still to come on this socket
        self._failure: Transient | ServiceError | None = None

    async def open(self) -> Socket:
        """One try at having a socket."""
        if self._socket not in self._service.sockets:
            self.drop()
        if self._socket is None:
            self._socket = await self._service.connect(f"{self._path}/stream")
        return self._socket

    async def push(self, unanswered: deque[Job]) -> None:
        if self._socket is not None and self._socket in self._service.sockets:
            try:
                await self._send(self._socket, unanswered)
            except (Transient, ServiceError) as failure:
                self.drop()
                self._failure = failure

    async def exchange(self, unanswered: deque[Job]) -> dict[str, Any]:
        if self.closed:
            return await super().exchange(unanswered)
        try:
            if self._failure is not None:
                raise self._failure
            socket = await self.open()
            await self._send(socket, unanswered)
            document = self._service.decode(await socket.receive())
        except BaseException:
            self.drop()
            raise
        self._owed -= 1
        if "code" not in document:
            return document
        error = from_problem(document)
        await self._drain(socket)
        raise error

    async def _send(self, socket: Socket, unanswered: deque[Job]) -> None:
        for job in islice(unanswered, self._owed, None):
            await socket.send(job.body)
            self._owed += 1

    async def _drain(self, socket: Socket) -> None:
        # Those behind a refused request are refused too, unless a new one fills the gap first.
        # Waiting for their answers rules that out.
        try:
            with suppress(Transient, ServiceError):
                while self._owed:
                    await socket.receive()
                    self._owed -= 1
        finally:
            if self._owed:
                self.drop()

    def drop(self) -> None:
        if self._socket is not None:
            self._service.sockets.discard(self._socket)
            self._socket.abort()
        self._socket, self._owed, self._failure = None, 0, None

    async def close(self) -> None:
        """End the stream for good."""
        self.closed = True
        try:
            if self._socket is not None and self._socket in self._service.sockets:
                await self._socket.close()
        finally:
            self.drop()
