"""The service against a bare echo of the same bytes: python -m benchmarks.speed.service.transport

N = 64, L = 8, complex64, the default window and outputs with `banded`, MessagePack, with `seq`.
One plain WebSocket client sends the same encoded messages to the echo and to the service, and
the rows marked `Client` add iciwin_client's own work. The contenders take turns, round by round;
each one's best round counts, because a busy machine slows the echo most and flatters the ratios.
"""

import argparse
import asyncio
import contextlib
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import msgpack
import numpy as np
import uvloop
from websockets.asyncio.client import connect

from iciwin import Receiver
from iciwin._wire import RESEND_DEPTH
from iciwin_client import Client
from tests.support import Server, free_port, wire
from tests.support.processes import Process

CONFIG = {"fft_size": 64, "noise_variance": 1e-3}
BATCH = 128
IN_FLIGHT = 8
ROUNDS = 25

Timer = Callable[[dict[str, Any], int, int], float]


class Echo(Process):
    def command(self) -> list[str]:
        self.port = self.port or free_port()
        return [sys.executable, "-m", "benchmarks.baselines.echo", str(self.port)]


def in_process(fields: dict[str, Any], count: int, _: int) -> float:
    receiver = Receiver(CONFIG)
    started = time.perf_counter()
    for _ in range(count):
        receiver.process(**fields)
    return time.perf_counter() - started


async def exchange(url: str, fields: dict[str, Any], count: int, in_flight: int) -> float:
    """Seconds for `count` requests, of which `in_flight` are unanswered at a time."""
    head = wire.body(fields | {"seq": 0})[:-1]
    bodies = (head + msgpack.packb(i * len(fields["taps"])) for i in range(count))
    async with connect(url, compression=None, max_size=None, proxy=None) as socket:
        started = time.perf_counter()
        for index, body in enumerate(bodies, 1):
            await socket.send(body)
            if index >= in_flight:
                await socket.recv()
        for _ in range(in_flight - 1):
            await socket.recv()
        return time.perf_counter() - started


def echoed(port: int, fields: dict[str, Any], count: int, in_flight: int) -> float:
    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        return runner.run(exchange(f"ws://127.0.0.1:{port}/", fields, count, in_flight))


def served(url: str, fields: dict[str, Any], count: int, in_flight: int) -> float:
    with wire.Api(url) as api, asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        session = api.create(**CONFIG)
        seconds = runner.run(exchange(api.socket_url(session), fields, count, in_flight))
        assert api.get(session).json()["next_seq"] == count * len(fields["taps"])
        return seconds


def through_client(url: str, fields: dict[str, Any], count: int, in_flight: int) -> float:
    with Client(url) as client, client.session(**CONFIG) as session, session.stream() as stream:
        started = time.perf_counter()
        if in_flight == 1:
            for _ in range(count):
                stream.process(**fields)
        else:
            for _ in stream.map([fields] * count, in_flight=in_flight):
                pass
        return time.perf_counter() - started


def race(timers: dict[str, Timer], blocks: int, count: int, in_flight: int) -> dict[str, Any]:
    """Microseconds a block, in each contender's best round."""
    fields = wire.blocks(blocks, size=64, delays=8, dtype=np.complex64)
    rounds = [[timer(fields, count, in_flight) for timer in timers.values()] for _ in range(ROUNDS)]
    return dict(zip(timers, 1e6 * np.min(rounds, axis=0) / (blocks * count), strict=True))


def verdict(value: float, target: float | None, unit: str) -> str:
    if target is None:
        return ""
    return f"  target ≤ {target:g}{unit}: {'met' if value <= target else 'MISSED'}"


def table(title: str, times: dict[str, Any], base: list[str], targets: dict[str, float]) -> None:
    print(f"\n{title}; µs a block, and the ratio to {' + '.join(base)}")
    for name, value in times.items():
        ratio = value / sum(times[part] for part in base)
        line = f"  {name:18}{value:9.1f}{ratio:7.2f}×"
        print(line + verdict(ratio, targets.get(name), "×"))


def start_to_ready(**environment: str) -> float:
    started = time.perf_counter()
    with Server(environment=environment):
        return time.perf_counter() - started


def main(cold: bool = False) -> None:
    with contextlib.ExitStack() as stack:
        echo, memory, sqlite = map(
            stack.enter_context, (Echo(), Server("--store", "memory"), Server())
        )
        timers: dict[str, Timer] = {
            "in-process": in_process,
            "echo": partial(echoed, echo.port),
            "memory": partial(served, memory.url),
            "SQLite": partial(served, sqlite.url),
            "SQLite, Client": partial(through_client, sqlite.url),
        }
        title = f"Pipelined stream, batches of {BATCH}, {IN_FLIGHT} in flight"
        table(title, race(timers, BATCH, 60, IN_FLIGHT), ["in-process", "echo"], {"SQLite": 1.3})
        title = f"Single blocks on a stream, {RESEND_DEPTH} in flight"
        table(title, race(timers, 1, 600, RESEND_DEPTH), ["echo"], {"SQLite": 6})
        table("One block's round trip", race(timers, 1, 300, 1), ["echo"], {"SQLite": 4})
    warm = statistics.median(start_to_ready() for _ in range(5))
    print(f"\nStart to ready, warm: {warm:.2f} s{verdict(warm, 3, ' s')}")
    if cold:
        with tempfile.TemporaryDirectory() as cache:
            first = start_to_ready(ICIWIN_CACHE_DIR=cache)
        print(f"Start to ready, compiling: {first:.0f} s{verdict(first, 90, ' s')}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cold", action="store_true", help="also time a start that compiles")
    main(parser.parse_args().cold)
