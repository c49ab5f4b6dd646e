"""I/O on asyncio, behind the interface that the shared coroutines use."""

import asyncio
from collections.abc import Awaitable, Mapping
from typing import TypeVar

import httpx
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from iciwin_client._transport.failures import lost, timed_out
from iciwin_client._transport.interface import CLOSE_TIMEOUT, closed
from iciwin_client._transport.options import Options
from iciwin_client._transport.problems import from_response

T = TypeVar("T")


class AsyncIO:
    """The IO of AsyncClient."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._http = httpx.AsyncClient(**options.for_httpx())

    async def request(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes, timeout: httpx.Timeout
    ) -> httpx.Response:
        return await self._http.request(method, url, headers=headers, content=body, timeout=timeout)

    async def connect(self, path: str) -> "_AsyncSocket":
        options = self.options
        opening = connect(
            options.socket_url + path,
            ssl=options.tls,
            proxy=None,
            additional_headers=options.headers,
            user_agent_header=None,
            compression=None,
            open_timeout=None,
            close_timeout=CLOSE_TIMEOUT,
            ping_interval=None,  # a busy server answers pings late
            max_size=None,
            max_queue=None,  # there are never more replies than requests in flight
        )
        return _AsyncSocket(options, await _guarded(options, opening))

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def lock(self) -> asyncio.Lock:
        return asyncio.Lock()

    async def close(self) -> None:
        await self._http.aclose()


class _AsyncSocket:
    def __init__(self, options: Options, connection: ClientConnection) -> None:
        self._options = options
        self._connection = connection

    async def send(self, message: bytes) -> None:
        await _guarded(self._options, self._connection.send(message))

    async def receive(self) -> bytes:
        return await _guarded(self._options, self._connection.recv(decode=False))

    async def close(self) -> None:
        try:
            await self._connection.close()
        finally:
            self.abort()

    def abort(self) -> None:
        self._connection.transport.abort()


async def _guarded(options: Options, step: Awaitable[T]) -> T:
    """The outcome of one step on a WebSocket, within the timeout and with our exceptions."""
    url = options.url
    try:
        async with asyncio.timeout(options.timeout):
            return await step
    except TimeoutError as error:
        raise timed_out(url, options.timeout) from error
    except ConnectionClosed as error:
        raise closed(url, error.rcvd.code if error.rcvd else None) from error
    except InvalidStatus as error:
        reply = error.response
        raise from_response(url, reply.status_code, reply.headers, bytes(reply.body)) from None
    except (OSError, EOFError, WebSocketException) as error:
        raise lost(url, error) from error
