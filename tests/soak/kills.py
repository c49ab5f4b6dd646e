"""kill -9 during a pipelined stream: python -m tests.soak.kills [COUNT]

Half of the kills fall on blocks and frames with one or two senders, and half on packets with
retransmissions. Another thread asks for scenes throughout.

Every result, and the last state, must equal a local receiver's to the bit. Each server is
`iciwin serve` on the same SQLite file and port. To save seconds on every start, it is forked from
a process that has loaded the kernels and holds no session. tests/soak/resume.py starts new ones.
"""

import argparse
import contextlib
import gc
import multiprocessing
import os
import random
import signal
import tempfile
import time
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from itertools import cycle, takewhile
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from iciwin import IciwinWarning, Receiver, scenes
from iciwin._receiver import warm_up
from iciwin_cli._main import main as iciwin
from iciwin_client import Client, UnavailableError
from tests.support import free_port, signals, wait_until, wire
from tests.support.processes import listens

IN_FLIGHT = 4


def keep_serving(flags: list[str], pipe: Connection) -> None:
    """Start a server for each True that comes, and send its process id."""
    gc.freeze()
    while pipe.recv():
        if (server := os.fork()) == 0:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            os._exit(iciwin(["serve", "--log-level", "warning", *flags]))
        pipe.send(server)
        os.waitpid(server, 0)


def mixed_requests(rng: random.Random) -> list[dict[str, Any]]:
    """Few and many blocks, so that receipts are of both kinds, between frames."""
    requests = []
    for seed in range(19):
        count = rng.choice([1, 2, 5, 40])
        arrays = wire.blocks(2 * count, size=32, seed=seed)
        blocks = {name: a.reshape(count, 2, *a.shape[1:]) for name, a in arrays.items()}
        frame, _ = wire.frame(seed, doppler=rng.uniform(0, 0.1))
        outputs = rng.choice([["doppler", "noise_variance"], ["symbols", "llr", "response"]])
        requests += [blocks | {"noise_variance": 0.01}, frame | {"outputs": outputs}]
        if seed % 4 == 0:
            requests.append(signals.two_senders()[0] | {"outputs": outputs})
        if seed % 4 == 1:  # alike, so that they run as a batch
            requests += [blocks | {"noise_variance": 0.01}] * 4
    return requests


def packet_requests() -> list[dict[str, Any]]:
    """Slots that decode at once, between the two halves of a packet that needs both."""
    requests = []
    for seed in range(5):
        first, second = signals.retransmission(seed)
        requests += [{"received": grid} for grid in (first, signals.slot(seed), second)]
    return requests


def ask_for_scenes(url: str, killing: "Future[None]") -> int:
    """The number of scenes that were answered and compared."""
    listed, count = signals.scenes(2), 0
    with Client(url) as client:
        wait_until(lambda: reached(client))
        while not killing.done():
            settings = signals.SCENE_SETTINGS | {"first_scene": count}
            assert client.scenes(listed, **settings) == scenes(listed, **settings)
            count += len(listed)
    return count


def reached(client: Client) -> bool:
    """A client retries only once it has reached its service."""
    with contextlib.suppress(UnavailableError):
        return bool(client.sessions())
    return False


class Killer:
    """Kills each server at a random moment, once it has answered at least one request."""

    def __init__(self, pipe: Connection) -> None:
        self.answered = 0
        self.stopped = False
        self._pipe = pipe
        self._start()

    def _start(self) -> None:
        self._pipe.send(True)
        self._server = self._pipe.recv()

    def run(self, kills: int, rng: random.Random) -> None:
        for done in range(kills + 1):
            # So many answers may still come from the server before.
            due = self.answered + IN_FLIGHT + rng.randint(1, 3)
            wait_until(lambda due=due: self.stopped or self.answered >= due, timeout=120)
            if self.stopped or done == kills:
                return
            time.sleep(rng.uniform(0, 0.005))
            os.kill(self._server, signal.SIGKILL)
            self._start()

    def close(self) -> None:
        self._pipe.send(False)
        os.kill(self._server, signal.SIGKILL)


def stream_through(
    url: str, killer: Killer, kills: int, config: dict[str, Any], requests: list[dict[str, Any]]
) -> str:
    """What was processed and compared."""
    local, killer.stopped, before = Receiver(config), False, killer.answered
    with Client(url) as client, client.session(config) as session:
        with session.stream() as stream, ThreadPoolExecutor(2) as pool:
            killing: Future[None] = pool.submit(killer.run, kills, random.Random(0))
            asking = pool.submit(ask_for_scenes, url, killing)
            source = takewhile(lambda _: not killing.done(), cycle(requests))
            try:
                results = stream.map(source, in_flight=IN_FLIGHT)
                for result, fields in zip(results, cycle(requests)):
                    wire.assert_same(result, local.process(**fields))
                    killer.answered += 1
            finally:
                killer.stopped = True
            killing.result()
        np.testing.assert_equal(session.export_state(), local.export_state())
    return f"{killer.answered - before:,} requests and {asking.result():,} scenes"


def main(kills: int = 1000) -> None:
    """Print what was compared. A difference is an AssertionError."""
    warnings.simplefilter("ignore", IciwinWarning)  # they are compared, like all else
    warm_up()
    loads = {
        "blocks and frames": (wire.FRAME_CONFIG, mixed_requests(random.Random(0))),
        "packets": (signals.PACKET_CONFIG, packet_requests()),
    }
    for config, requests in loads.values():  # builds the tables, and ends the imports
        for fields in requests[:4]:
            Receiver(config).process(**fields)
    scenes(signals.scenes(2), **signals.SCENE_SETTINGS)
    import_module("iciwin_service._process")
    began, port = time.monotonic(), free_port()
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--port", str(port), "--store", f"sqlite:///{folder}/sessions.db"]
        ours, theirs = multiprocessing.Pipe()
        keeper = multiprocessing.get_context("fork").Process(
            target=keep_serving, args=(flags, theirs), daemon=True
        )
        keeper.start()
        killer = Killer(ours)
        try:
            wait_until(lambda: listens(port))
            for name, load in loads.items():
                done = stream_through(f"http://127.0.0.1:{port}", killer, kills // 2, *load)
                print(f"{kills // 2:,} kills during {name}: {done}, and the last state, identical")
        finally:
            killer.close()
            keeper.join()
    print(f"in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    main(parser.parse_args().count)
