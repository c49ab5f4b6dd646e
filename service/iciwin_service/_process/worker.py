"""One server process: uvicorn around the application, with a drain before it stops."""

import asyncio
import logging
import multiprocessing
import os
import signal
import socket
import ssl
import sys
import threading
from typing import NoReturn

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from iciwin_service._api import WAITING, create_app
from iciwin_service._process.logs import logging_to_stderr
from iciwin_service._sessions import Service
from iciwin_service._settings import Settings

CANNOT_START = 3  # an exit status: another worker would fare no better

_GIL_SLICE_SECONDS = 0.0005  # how long a decoding thread may keep the event loop waiting
_MAX_HEAD_BYTES = 2**20

_log = logging.getLogger("iciwin")


class _Http(HttpToolsProtocol):
    """uvicorn alone would buffer a request's line and headers however long they go on."""

    _head_bytes: int | None = None  # None outside a head

    def on_message_begin(self) -> None:
        self._head_bytes = 0
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._head_bytes is not None and not self.transport.is_closing():
            self._head_bytes += len(data)
            if self._head_bytes > _MAX_HEAD_BYTES:
                self.send_400_response("The request's line and headers are longer than 1 MiB.")


class _WebSocket(WebSocketsSansIOProtocol):
    """ASGI has no way to ask whether a message can be had without waiting."""

    async def run_asgi(self) -> None:
        self.scope[WAITING] = self.queue.qsize  # type: ignore[literal-required]
        await super().run_asgi()


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        settings = service.settings
        config = uvicorn.Config(
            create_app(service),
            # On Windows, uvicorn picks a loop that can share the socket only if it knows this.
            workers=settings.workers,
            http=_Http,
            ws=_WebSocket,
            ws_max_size=settings.limits.max_body_bytes,
            ws_per_message_deflate=False,
            # A pong waits behind unread requests. The pings alone let TCP find a dead peer.
            ws_ping_timeout=None,
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=2,
            ssl_certfile=settings.tls_cert or None,
            ssl_keyfile=settings.tls_key or None,
            ssl_ca_certs=settings.tls_client_ca or None,
            ssl_cert_reqs=ssl.CERT_REQUIRED if settings.tls_client_ca else ssl.CERT_NONE,
        )
        super().__init__(config)
        self._service = service

    async def serve(self, sockets: list[socket.socket] | None = None) -> None:
        async with self._service.running():
            await super().serve(sockets)

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._service.compute.failed

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # uvicorn would cut streams off at once, in the middle of a request.
        traffic = self._service.traffic
        _log.info("draining", extra={"requests": traffic.requests, "streams": traffic.streams})
        drain = asyncio.create_task(traffic.drain(self._service.settings.drain_timeout))
        while not (drain.done() or self.force_exit):
            await asyncio.wait([drain], timeout=0.1)
        await super().shutdown(sockets)

    def stop(self, *_: object) -> None:
        """Begin the drain."""
        self.should_exit = True


def run_worker(settings: Settings, listener: socket.socket) -> NoReturn:
    """Serve until told to stop, then end the process."""
    sys.setswitchinterval(_GIL_SLICE_SECONDS)
    with logging_to_stderr(settings):
        server = _Server(service := Service(settings))
        # uvicorn raises its signal again once it has stopped. A clean drain should exit with 0.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.stop)
        if parent := multiprocessing.parent_process():
            threading.Thread(target=_follow, args=(parent, server), daemon=True).start()
        server.run([listener])
        _log.info("stopped")
    # A thread inside a kernel or the compiler cannot be interrupted, and has nothing to save.
    os._exit(CANNOT_START if service.compute.failed else 0)


def _follow(parent: multiprocessing.process.BaseProcess, server: _Server) -> None:
    """Stop when the supervisor is killed, so that no orphan keeps the port."""
    parent.join()
    server.stop()
