"""The service under load, with its defaults: python -m benchmarks.speed.service.load"""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import psutil
from websockets.asyncio.client import connect

from iciwin import Receiver
from iciwin._wire import dumps, encode_array
from tests.support import Server, wire

SESSIONS = 1000
STREAMS = 100
REQUESTS = 8
BLOCKS = 4


def resident_mib(server: Server) -> float:
    return psutil.Process(server.process.pid).memory_info().rss / 2**20


def many_sessions(server: Server, api: wire.Api) -> None:
    """Every session has data of its own, and every reply must equal a local receiver's."""
    before = resident_mib(server)
    urls = [api.socket_url(api.create()) for _ in range(SESSIONS)]
    requests = [
        [wire.blocks(BLOCKS, seed=(s, r)) | {"seq": r * BLOCKS} for r in range(REQUESTS)]
        for s in range(SESSIONS)
    ]
    replies: list[list[bytes]] = [[] for _ in urls]

    async def stream(index: int, all_open: asyncio.Barrier) -> None:
        async with connect(urls[index], compression=None, proxy=None) as socket:
            await all_open.wait()
            for fields in requests[index]:
                await socket.send(wire.body(fields))
            replies[index] = [await socket.recv(decode=False) for _ in range(REQUESTS)]

    async def waves() -> None:
        for first in range(0, SESSIONS, STREAMS):
            all_open = asyncio.Barrier(STREAMS)
            await asyncio.gather(*(stream(first + i, all_open) for i in range(STREAMS)))

    started = time.perf_counter()
    asyncio.run(waves())
    seconds = time.perf_counter() - started
    for sent, answered in zip(requests, replies, strict=True):
        receiver = Receiver(wire.CONFIG)
        for fields, reply in zip(sent, answered, strict=True):
            wire.assert_same(wire.result(reply), receiver.process(**fields))
    print(
        f"{api.metric('iciwin_sessions'):.0f} sessions, {STREAMS} streams at a time: "
        f"{sum(map(len, replies))} replies in {seconds:.1f} s, each equal to a local receiver's; "
        f"resident memory {before:.0f} to {resident_mib(server):.0f} MiB"
    )


def million_blocks(server: Server, api: wire.Api) -> None:
    batch, parts, per_part = 100, 10, 1000
    head = wire.body(wire.blocks(batch, size=64, delays=8, dtype=np.complex64) | {"seq": 0})[:-1]
    session, resident = api.create(fft_size=64), []
    with api.socket(session) as socket:
        for index in range(parts * per_part):
            socket.send(head + msgpack.packb(index * batch))
            socket.recv()
            if (index + 1) % per_part == 0:
                resident.append(resident_mib(server))
    on_disk = sum(path.stat().st_size for path in server.store_path.parent.glob("sessions.db*"))
    print(
        f"{api.get(session).json()['next_seq']:,} blocks at N = 64: resident MiB after each tenth "
        f"{' '.join(f'{size:.0f}' for size in resident)}; store {on_disk / 2**20:.0f} MiB"
    )


def latencies(probes: dict[str, Callable[[], object]], done: Callable[[], bool]) -> str:
    times: dict[str, list[float]] = {name: [] for name in probes}
    while not done():
        for name, probe in probes.items():
            started = time.perf_counter()
            probe()
            times[name].append(1e3 * (time.perf_counter() - started))
        time.sleep(0.002)
    return "; ".join(
        f"{name} {' / '.join(f'{t:.1f}' for t in np.percentile(values, [50, 99, 100]))}"
        for name, values in times.items()
    )


def beside_long_requests(server: Server, api: wire.Api) -> None:
    small = wire.body(wire.blocks(1))
    exact = wire.body(wire.blocks(1, size=1024, delays=32))
    # Lists of numbers, close to max_values: the parser holds the GIL for the longest on these.
    arrays = wire.blocks(3200, size=64, delays=8)
    lists = {name: encode_array(array.round(6), False) for name, array in arrays.items()}
    text = dumps(lists, binary=False)

    def repeat(body: bytes, binary: bool, **config: object) -> None:
        with wire.Api(server.url) as other:
            session = other.create(**config)
            for _ in range(3):
                other.send_body(session, body, binary).raise_for_status()

    neighbours: dict[str, Callable[[], None]] = {
        "nothing": lambda: time.sleep(3),
        "`exact` at N = 1024": lambda: repeat(exact, True, fft_size=1024, window="exact"),
        f"JSON bodies of {len(text) / 2**20:.0f} MiB": lambda: repeat(text, False, fft_size=64),
    }
    with api.socket(api.create()) as socket, ThreadPoolExecutor(1) as pool:
        probes: dict[str, Callable[[], object]] = {
            "/healthz": lambda: api.get("/healthz").raise_for_status(),
            "one block at N = 16": lambda: (socket.send(small), wire.result(socket.recv())),
        }
        print("Round trips in ms, as median / 99th percentile / longest, beside")
        for name, neighbour in neighbours.items():
            running = pool.submit(neighbour)
            print(f"  {name}: {latencies(probes, running.done)}")
            running.result()


def main() -> None:
    for scenario in (many_sessions, million_blocks, beside_long_requests):
        with Server() as server, wire.Api(server.url) as api:
            scenario(server, api)


if __name__ == "__main__":
    main()
