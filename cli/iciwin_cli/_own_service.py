"""A service in a child process that cannot outlive its parent."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import httpx

from iciwin import IciwinError

_FLAGS = (
    "--host=127.0.0.1",
    "--port=0",
    "--store=memory",
    "--log-level=warning",
    "--log-format=text",
)
_READY_SECONDS = 600
_STOP_SECONDS = 10


@contextmanager
def own_service(meanwhile: Callable[[], None]) -> Iterator[str]:
    """Start `iciwin serve` on a free loopback port, and yield its URL once it is ready.

    It loads each kernel at its first use. `meanwhile` is called while it starts.
    """
    # Settings meant for the user's own service, such as tokens and TLS, do not apply here.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("ICIWIN_") or name == "ICIWIN_CACHE_DIR"
    }
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, "serve", *_FLAGS],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment,
        # Ctrl-C reaches the parent alone, which can then end its sessions in order.
        start_new_session=True,
    ) as child:
        try:
            meanwhile()
            yield _ready_url(child)
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_STOP_SECONDS)
        finally:
            child.kill()  # it has nothing to save
            child.wait()


def _ready_url(child: "subprocess.Popen[str]") -> str:
    assert child.stdout is not None
    url = child.stdout.readline().partition("listening on ")[2].strip()
    deadline = time.monotonic() + _READY_SECONDS
    with httpx.Client(trust_env=False) as http:
        while url and child.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if http.get(f"{url}/readyz").is_success:
                    return url
            time.sleep(0.05)
    raise IciwinError("the service did not become ready; `iciwin serve` shows its full log")


def _stop_with_parent() -> None:
    """Standard input closes when the parent ends, even if it is killed."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_STOP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    from iciwin_cli._main import main
    from iciwin_kernels._warm import defer

    threading.Thread(target=_stop_with_parent, daemon=True).start()
    defer()
    sys.exit(main())
