"""Breaks a pipelined stream 20 times in each of three ways, and checks every result to the bit."""

import tempfile
import time
from pathlib import Path
from typing import Any

from iciwin_client import Client
from tests.client.disturbance import disturbed_run, take_turns
from tests.client.proxy import Proxy
from tests.support import Nginx, Redis, Server, replicas

FAULTS = 20


def _report(fault: str, url: str, **actions: Any) -> None:
    start = time.monotonic()
    with Client(url) as client:
        blocks = disturbed_run(client, faults=FAULTS, **actions)
    seconds = time.monotonic() - start
    print(f"{fault}, {FAULTS} times: all {blocks} blocks identical, in {seconds:.0f} s", flush=True)


def main() -> None:
    """Print a line for each kind of fault. A difference is an AssertionError."""
    with Server() as server:
        with Proxy(server.port) as proxy:
            _report("socket cut", proxy.url, strike=proxy.cut)
        _report("server killed", server.url, **take_turns([server]))
    with (
        tempfile.TemporaryDirectory() as folder,
        Redis(Path(folder)) as redis,
        replicas(2, "--store", redis.url) as servers,
        Nginx(Path(folder), servers) as nginx,
    ):
        _report("serving replica killed", nginx.url, **take_turns(servers))


if __name__ == "__main__":
    main()
