"""Starts the service: checks that it can run, listens, and runs one worker or several."""

import asyncio
import contextlib
import logging
import socket
import ssl
import sys

from iciwin import __version__
from iciwin_service._process.logs import logging_to_stderr
from iciwin_service._process.supervisor import supervise
from iciwin_service._process.worker import run_worker
from iciwin_service._settings import Settings, refusal
from iciwin_service._stores import make_store

_log = logging.getLogger("iciwin")


def serve(settings: Settings) -> int:
    """Serve until SIGTERM or Ctrl-C. The first line on stdout is `iciwin listening on URL`."""
    _check_tls(settings)
    _allow_open_files(settings)
    with _listen(settings) as listener:
        store = asyncio.run(_check_store(settings))
        url = _url(settings, listener)
        print(f"iciwin listening on {url}", flush=True)
        with logging_to_stderr(settings):
            _log.info("listening", extra={"url": url, "store": store, "version": __version__})
            if not settings.loopback and not settings.tokens():
                _log.warning("no token is set: whoever can connect can use every session")
            if settings.workers > 1:
                return supervise(settings, listener)
        return run_worker(settings, listener)


async def _check_store(settings: Settings) -> str:
    """Open the store once, so that a fault is a plain message and workers find it created."""
    store = make_store(settings.store)
    try:
        await store.open()
    finally:
        await store.close()
    return store.name


def _check_tls(settings: Settings) -> None:
    if not settings.tls_cert:
        return
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key or None, password="")
    except OSError as error:
        files = " with ".join(filter(None, (settings.tls_cert, settings.tls_key)))
        raise refusal(
            "tls_cert", f"cannot load {files} as a PEM certificate and unencrypted key: {error}"
        ) from None
    if settings.tls_client_ca:
        try:
            context.load_verify_locations(settings.tls_client_ca)
        except OSError as error:
            problem = f"cannot load {settings.tls_client_ca}: {error}"
            raise refusal("tls_client_ca", problem) from None


def _allow_open_files(settings: Settings) -> None:
    """The usual soft limit of 1,024 would drop connections before any limit of ours is reached."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 4 * (settings.limits.max_streams + settings.limits.max_requests)
    if 0 <= soft < wanted:
        with contextlib.suppress(OSError, ValueError):
            granted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (granted, hard))


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise OSError(
            f"cannot listen on {settings.host} port {settings.port}: {cause}; "
            "choose another --host or --port"
        ) from None


def _url(settings: Settings, listener: socket.socket) -> str:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    return f"{'https' if settings.tls_cert else 'http'}://{host}:{listener.getsockname()[1]}"
