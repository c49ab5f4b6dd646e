"""Blocking I/O, behind the interface that the shared coroutines use."""

import threading
import time
from collections.abc import Coroutine, Mapping
from typing import Any, TypeVar

import httpx

from iciwin_client._transport.blocking_socket import BlockingSocket
from iciwin_client._transport.options import Options

T = TypeVar("T")


def finish(coroutine: Coroutine[Any, Any, T]) -> T:
    """The value of a coroutine that does only blocking I/O."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        value: T = stop.value
        return value
    raise AssertionError("blocking I/O cannot suspend")


class BlockingIO:
    """The IO of Client."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._http = httpx.Client(**options.for_httpx())

    async def request(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes, timeout: httpx.Timeout
    ) -> httpx.Response:
        return self._http.request(method, url, headers=headers, content=body, timeout=timeout)

    async def connect(self, path: str) -> BlockingSocket:
        return BlockingSocket(self.options, path)

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def lock(self) -> "_Lock":
        return _Lock()

    async def close(self) -> None:
        self._http.close()


class _Lock:
    def __init__(self) -> None:
        self._lock = threading.Lock()

    async def __aenter__(self) -> None:
        self._lock.acquire()

    async def __aexit__(self, *_: object) -> None:
        self._lock.release()
