"""All that the two clients do not share.

The logic is written once, as coroutines over these interfaces. AsyncClient awaits them. Client's
implementation blocks and never suspends, so its coroutines finish in one step, with no event loop.
"""

from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol

import httpx

from iciwin_client._errors import ServiceError
from iciwin_client._transport.failures import Transient, lost
from iciwin_client._transport.options import Options
from iciwin_client._transport.problems import oversized

CLOSE_TIMEOUT = 1.0

_MESSAGE_TOO_BIG = 1009


class Socket(Protocol):
    """A WebSocket. Its failures are Transient, or else a ServiceError."""

    async def send(self, message: bytes) -> None:
        """Send a binary message, taking in replies meanwhile so that neither side can stall."""

    async def receive(self) -> bytes:
        """The next message."""

    async def close(self) -> None:
        """Take leave of the server. Never fails."""

    def abort(self) -> None:
        """Let go of the connection at once."""


class IO(Protocol):
    """Connections, sleep and locks, either blocking or on asyncio."""

    options: Options

    async def request(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes, timeout: httpx.Timeout
    ) -> httpx.Response:
        """One HTTP exchange; failures are httpx's."""

    async def connect(self, path: str) -> Socket:
        """Open a WebSocket."""

    async def sleep(self, seconds: float) -> None:
        """Wait."""

    def lock(self) -> AbstractAsyncContextManager[Any]:
        """A new lock."""

    async def close(self) -> None:
        """Close the HTTP connections."""


def closed(url: str, code: int | None) -> Transient | ServiceError:
    """The exception for a stream that the server ended with a close code, or that just broke."""
    if code == _MESSAGE_TOO_BIG:
        return oversized("a larger message", None)
    return lost(url, f"the stream closed with code {code}" if code else "the stream broke")
