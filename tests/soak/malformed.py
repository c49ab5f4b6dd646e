"""Malformed requests under a memory cap: python -m tests.soak.malformed [COUNT]

Small bodies with one fault each go over REST and WebSocket, to a session that has learnt from a
frame, to one that keeps a failed packet, and to the route of scenes. Meanwhile two more connections
send the costliest body of each kind that the default limits let in, and another process asks for
/healthz. Any 5xx, accepted body or changed state is an AssertionError, and so is a stall of over a
second.
"""

import argparse
import http.client
import multiprocessing
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from multiprocessing.connection import Connection
from pathlib import Path

import msgpack
import psutil

from iciwin._wire import JSON, MSGPACK, Limits, loads
from tests.support import Server, malformed, signals, wire

CAP_MIB = 1024  # beyond what the idle server has
MAX_STALL_SECONDS = 1.0


def probe(port: int, pid: int, pipe: Connection) -> None:
    """Ask until told to stop, then send each answer's seconds, and the server's CPU time in them.

    On a busy machine, only the second says how long the server itself held the answer up.
    """
    seconds, server = [], psutil.Process(pid)
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        while not pipe.poll(0.05):
            began, used = time.monotonic(), sum(server.cpu_times()[:2])
            connection.request("GET", "/healthz")
            (reply := connection.getresponse()).read()
            waited = time.monotonic() - began if reply.status == 200 else float("inf")
            seconds.append((waited, sum(server.cpu_times()[:2]) - used))
    pipe.send(seconds)


def send_costly(url: str, sessions: list[str], count: int) -> Counter[int]:
    cases = islice(malformed.costly(Limits().max_values - 100), count)
    with wire.Api(url) as api, ThreadPoolExecutor(len(sessions)) as pool:

        def send(index: int, case: tuple[str, str, str, bytes, bool]) -> int:
            return malformed.send(api, sessions[index % len(sessions)], *case[1:]).status_code

        return Counter(pool.map(send, range(count), cases))


def send_small(api: wire.Api, session: str, packet_session: str, count: int) -> Counter[int]:
    statuses: Counter[int] = Counter()
    cases = malformed.small(0, msgpack.unpackb(api.state(session)), packet_session)
    # httpx would take longer over each request than the server does.
    rest = http.client.HTTPConnection("127.0.0.1", api.base_url.port, timeout=60)
    with closing(rest), api.socket(session) as socket:
        for index, (method, route, body, binary) in enumerate(islice(cases, count)):
            if route == "blocks" and index % 2:
                socket.send(body if binary else body.decode(errors="replace"))
                status = loads(socket.recv(60), binary).get("status", 200)
            else:
                path = route if route.startswith("/") else f"{session}/{route}"
                rest.request(method, path, body, {"Content-Type": MSGPACK if binary else JSON})
                (reply := rest.getresponse()).read()
                status = reply.status
            assert 400 <= status < 500, (status, method, route, body)
            statuses[status] += 1
    return statuses


def mebibytes(server: Server, field: str) -> int:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) // 1024


def main(count: int = 200_000) -> None:
    """Print what happened."""
    spawn = multiprocessing.get_context("spawn")
    with Server() as server, wire.Api(server.url) as api, ProcessPoolExecutor(1, spawn) as pool:
        sessions = [api.create(**wire.FRAME_CONFIG) for _ in range(2)]
        for session in sessions:
            api.blocks(session, wire.frame()[0]).raise_for_status()
        sessions.append(api.create(**signals.PACKET_CONFIG))
        api.blocks(sessions[-1], {"received": signals.retransmission()[0]}).raise_for_status()
        states, idle = [*map(api.state, sessions)], mebibytes(server, "VmRSS")
        server.cap_memory(CAP_MIB * 2**20)
        ours, theirs = spawn.Pipe()
        where = server.port, server.process.pid
        spawn.Process(target=probe, args=(*where, theirs), daemon=True).start()
        began, large = time.monotonic(), min(count // 100, malformed.COSTLY_BODIES)
        costly = pool.submit(send_costly, server.url, sessions[1:], large)
        statuses = send_small(api, sessions[0], sessions[-1], count - large) + costly.result()
        ours.send("stop")
        stalls, busy = zip(*ours.recv(), strict=True)
        print(
            f"{statuses.total():,} malformed requests, {large} of them costly, in "
            f"{time.monotonic() - began:.0f} s: statuses {dict(sorted(statuses.items()))}\n"
            f"resident memory {idle} MiB, at most {mebibytes(server, 'VmHWM')} MiB, capped at "
            f"{CAP_MIB} MiB more than idle\n"
            f"slowest of {len(stalls):,} /healthz: {max(stalls):.2f} s; the server ran for at most "
            f"{max(busy):.2f} s during one"
        )
        assert all(400 <= status < 500 for status in statuses)
        assert [*map(api.state, sessions)] == states
        assert api.metric("iciwin_sessions") == len(sessions)
        print("no state has changed")
        assert max(stalls) <= MAX_STALL_SECONDS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=200_000)
    main(parser.parse_args().count)
