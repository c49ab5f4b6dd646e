"""Follows a source that is paced in real time: `python -m benchmarks.speed.live`.

The source loops a recording into `iciwin decode - --live --out -` as cf32, a millisecond at a time,
and reads the pcap. It shares the cores with the command. The targets are for two idle cores:

- No sample is dropped in a minute.
- Except at 60%, at least 98% of the packets that the same samples give as a file are decoded.
- A packet is written before 20 ms of later samples have been sent.
- The memory is the same after a minute as after six seconds.
"""

import argparse
import os
import re
import select
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil

from benchmarks.speed.recordings import traffic
from tests.signals.recordings import LTE, NR, WIFI, Air

# The pool, the share of the time that is in use, and the senders' keywords.
CASES = {
    "802.11p, 10%": (WIFI, 0.1, {"mcs": 2, "packet_bytes": 300}),
    "802.11p, 60%": (WIFI, 0.6, {"mcs": 2, "packet_bytes": 300}),
    "LTE-V2X, 20%": (LTE, 0.2, {"mcs": 7, "packet_bytes": 200}),
    "NR, 20%": (NR, 0.2, {"mcs": 11, "packet_bytes": 300}),
}
LOOP_SECONDS = 0.5013  # no whole number of pieces, so that each loop is cut elsewhere
WRITE_SECONDS = 1e-3
LATE_MS = 20
START_SECONDS = 1.5  # in which the workers start, and make up for that


def command(air: Air, source: object) -> list[str]:
    pool = dict(air.standard)
    flags = [f"--standard={pool.pop('name')}", f"--sample-rate={air.rate}", "--datatype=cf32"]
    flags += [f"--{name.replace('_', '-')}={value}" for name, value in pool.items()]
    return [sys.executable, "-m", "iciwin_cli", "decode", str(source), *flags, "--quiet", "--out=-"]


class Capture:
    """Notes each packet's time, and how many seconds of samples had been sent when it came."""

    def __init__(self) -> None:
        self.times: list[tuple[float, float]] = []
        self._data, self._next = bytearray(), 24

    def add(self, data: bytes, sent: float) -> None:
        self._data += data
        while len(self._data) >= self._next + 16:
            seconds, nanoseconds, size = struct.unpack_from("=3I", self._data, self._next)
            self.times.append((seconds + nanoseconds / 1e9, sent))
            self._next += 16 + size


def usage(pid: int) -> tuple[float, float]:
    """The CPU seconds and the MiB of a process with its workers. A shared page counts once."""
    family = [root := psutil.Process(pid), *root.children()]
    seconds = sum(sum(each.cpu_times()[:2]) for each in family)
    return seconds, sum(each.memory_full_info().pss for each in family) / 2**20


def follow(air: Air, data: bytes, loops: int, speed: float) -> dict[str, Any]:
    """Pace the samples into the command."""
    size, total, capture = 8 * round(WRITE_SECONDS * air.rate), loops * len(data), Capture()
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with (
        subprocess.Popen([*command(air, "-"), "--live"], bufsize=0, **pipes) as process,
        ThreadPoolExecutor(1) as aside,
    ):
        ends: tuple[IO[bytes], ...] = process.stdin, process.stdout, process.stderr
        samples, pcap, said = ends
        while b"waiting" not in (line := said.readline()):
            assert line, "the command has ended"
        before, own = usage(process.pid)[0], time.process_time()
        start, sent, held, early = time.monotonic(), 0, 0.0, None
        while sent < total:
            part = memoryview(data)[sent % len(data) :][:size]
            due = start + (sent + len(part)) / (8 * air.rate * speed)
            # The pcap is read even when the source is late, or the command would have to wait.
            while select.select([pcap], [], [], max(due - time.monotonic(), 0))[0]:
                more = os.read(pcap.fileno(), 2**16)
                assert more, said.read().decode()
                capture.add(more, sent / 8 / air.rate)
            sent += samples.write(part)
            held = max(held, time.monotonic() - due)
            if early is None and sent >= total / 10:
                early = aside.submit(usage, process.pid)
        own, (after, late) = time.process_time() - own, usage(process.pid)
        rest, status = process.communicate()
    capture.add(rest, np.nan)
    assert process.returncode == 0, status.decode()
    assert early
    effort, dropped = map(int, re.findall(rb"(\d+) with less effort, (\d+) dropped", status)[-1])
    return {
        "times": np.array(capture.times),
        "effort": effort / (total / 8),
        "dropped": dropped,
        "held": held,
        "cpu": np.array([after - before, own]) / (total / 8 / air.rate),
        "memory": (early.result()[1], late),
    }


def measure(case: str, seconds: float, speed: float, keep: Path | None) -> None:
    air = traffic(*CASES[case], LOOP_SECONDS)
    data, loops = air.recording().tobytes(), max(round(seconds / LOOP_SECONDS), 1)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(keep or scratch, re.sub(r"\W+", "_", case).strip("_") + ".cf32")
        path.write_bytes(data)
        filed = Capture()
        filed.add(subprocess.run(command(air, path), capture_output=True, check=True).stdout, 0)
    got = follow(air, data, loops, speed)
    keywords, count = air.sent[0].keywords, len(got["times"])
    length = 15 * air.fft_size if air.pool.slotted else air.pool.extent(keywords, 64)[0]
    waits = 1e3 * (np.diff(got["times"])[:, 0] - length / air.rate)
    starting = got["times"][:, 0] < START_SECONDS
    first, waits = np.nanmax(waits[starting]), waits[np.isfinite(waits) & ~starting]
    usual, rare, longest = np.quantile(waits, [0.5, 0.99, 1])
    print(
        f"{case}: {loops * air.samples / air.rate:.1f} s, {loops * len(air.sent)} packets\n"
        f"  decoded: {count / loops / len(air.sent):.1%} of those sent, and "
        f"{count / loops / len(filed.times):.1%} of a file's\n"
        f"  samples: {got['effort']:.1%} with less effort, {got['dropped']} dropped; the source "
        f"was at most {1e3 * got['held']:.0f} ms late\n"
        f"  later samples sent before a packet came: median {usual:.1f} ms, 99% {rare:.1f} ms, "
        f"most {longest:.1f} ms; over {LATE_MS} ms: {np.mean(waits > LATE_MS):.2%}\n"
        f"  the same in the first {START_SECONDS} s, which those leave out: most {first:.0f} ms\n"
        f"  CPU seconds for a second: {got['cpu'][0]:.2f}, and {got['cpu'][1]:.2f} in the source\n"
        f"  MiB after a tenth of the time, and at its end: {got['memory'][0]:.0f}, "
        f"{got['memory'][1]:.0f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=60, help="of samples in each case")
    parser.add_argument("--speed", type=float, default=1, help="of the source, over real time")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the looped recordings")
    args = parser.parse_args()
    for case in CASES:
        if args.only in case:
            measure(case, args.seconds, args.speed, args.keep)


if __name__ == "__main__":
    main()
