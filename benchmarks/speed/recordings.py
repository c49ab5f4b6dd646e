"""Decoding recordings: `python -m benchmarks.speed.recordings TASK`, on one thread.

length        Time and memory, for a recording and for one ten times as long.
idle          The search of noise alone, against SciPy's `oaconvolve`.
release       Idle and busy sidelinks, and 802.11p at 280 km/h, beside release a2fab5b. Each runs in
              a process of its own. They take turns, and each one's best turn counts.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import oaconvolve

from benchmarks.baselines.release import ROOT, checked_out, environment
from iciwin import Receiver
from iciwin._contract.standards import packet_samples
from iciwin._standards import ieee_80211p
from tests.signals.recordings import LTE, NR, WIFI, Air

RELEASE, TURNS = "a2fab5b", 15
# The pool, the share of its slots that are in use, the keywords, and the target.
RELEASE_CASES = {
    "NR, idle": (NR, 0, {}, 10),
    "LTE-V2X, idle": (LTE, 0, {}, 8),
    "NR, 20% in use": (NR, 0.2, {"mcs": 11, "packet_bytes": 300}, 5),
    "LTE-V2X, 20% in use": (LTE, 0.2, {"mcs": 7, "packet_bytes": 200}, 5),
    "802.11p at 280 km/h": (WIFI, 0.6, {"mcs": 2, "packet_bytes": 300}, 3),
}
# It answers each line, a pool and a file, with the CPU seconds and the count of decoded packets.
SERVE = """
import json, sys, time, numpy, iciwin
for standard, path in map(json.loads, sys.stdin):
    receiver, samples = iciwin.Receiver(standard=standard), numpy.load(path)
    start = time.process_time()
    packets = receiver.process(waveform=samples).packets
    print(time.process_time() - start, sum(packet.ok for packet in packets), flush=True)
"""


def length() -> None:
    """Each run is a process of its own. The start-up is that of a run on the first hundredth."""
    print("standard | seconds of signal | packets | CPU seconds after start-up | peak MiB")
    for standard, stretch, repeats, keywords in (
        (WIFI, 100_000, 40, {"mcs": 2, "packet_bytes": 300}),
        (LTE, 5 * 15_360, 20, {"mcs": 7, "packet_bytes": 200}),
        (NR, 20 * 7_680, 10, {"mcs": 11, "packet_bytes": 300}),
    ):
        air = Air(standard, stretch)
        air.send(1000, 25, 1000, 140, **keywords)
        data, spent = air.recording().tobytes(), []
        for count in (1, 1, repeats, 10 * repeats):
            with tempfile.TemporaryDirectory() as scratch:
                path, out = Path(scratch, "in.cf32"), Path(scratch, "out.jsonl")
                with path.open("wb") as file:
                    file.writelines([data] * count)
                flags = [f"--{key.replace('_', '-')}={value}" for key, value in standard.items()]
                flags[0] = f"--standard={standard['name']}"
                command = [
                    sys.executable,
                    "-m",
                    "iciwin_cli",
                    "decode",
                    path,
                    *flags,
                    f"--out={out}",
                ]
                process = subprocess.Popen(
                    [*command, f"--sample-rate={air.rate}"],
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                _, process.returncode, usage = os.wait4(process.pid, 0)
                packets = out.read_text().count('"ok":true')
            spent.append(usage.ru_utime + usage.ru_stime)
            if count > 1:
                print(
                    f"{standard['name']} | {count * stretch / air.rate:g} | {packets} of {count} | "
                    f"{spent[-1] - spent[1]:.2f} | {usage.ru_maxrss >> 10}",
                    flush=True,
                )


def fastest(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """The least CPU time of each, in turns."""
    times = np.zeros((rounds, len(calls)))
    for row in times:
        for index, call in enumerate(calls):
            start = time.process_time()
            call()
            row[index] = time.process_time() - start
    return list(times.min(axis=0))


def idle() -> None:
    symbol = ieee_80211p().waveform(b"")[192:256].conj()[::-1].astype(np.complex64)
    print("standard | CPU seconds for a second of noise | over oaconvolve")
    for standard in (WIFI, LTE, NR):
        air = Air(standard, 2**20)
        noise, receiver = air.recording()[:, 0] + 0.3, Receiver(standard=standard)
        ours, theirs = fastest(
            lambda: receiver.process(waveform=noise),  # noqa: B023
            lambda: oaconvolve(noise, symbol, "valid"),  # noqa: B023
            rounds=9 if standard is WIFI else 2,
        )
        print(f"{standard['name']} | {ours * air.rate / len(noise):.2f} | {ours / theirs:.2f}")


def traffic(
    standard: dict[str, Any], used: float, keywords: dict[str, Any], seconds: float = 0.05
) -> Air:
    """802.11p at 8 to 25 dB and 280 km/h, or a sidelink at 20 dB and 140 km/h."""
    air = Air(standard, round(Air(standard, 0).rate * seconds), seed=1)
    length = packet_samples(**keywords) if standard is WIFI else 15 * air.fft_size
    for index in range(int(air.samples * used / length)):
        start = (index + air.rng.uniform(0, 0.2)) * length / used
        snr_db, speed = (air.rng.uniform(8, 25), 280) if standard is WIFI else (20, 140)
        air.send(start, snr_db, air.rng.uniform(-2e4, 2e4), speed, **keywords)
    return air


def release(only: str) -> None:
    print("case | CPU seconds for a second, then and now | decoded, then and now | times faster")
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "samples.npy")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = [
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", SERVE], env=environment(source), **pipes)
            )
            for source in (stack.enter_context(checked_out(RELEASE)), ROOT)
        ]

        def ask(process: Any, standard: dict[str, Any]) -> list[float]:
            print(json.dumps([standard, str(path)]), file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        for case, (standard, used, keywords, target) in RELEASE_CASES.items():
            if only not in case:
                continue
            air = traffic(standard, used, keywords)
            np.save(path, air.recording()[:, 0])
            turns = [[ask(process, standard) for process in processes] for _ in range(TURNS)]
            (then, now), decoded = np.min(turns, axis=0).T * [[air.rate / air.samples], [1]]
            print(
                f"{case} | {then:.2f}, {now:.2f} | {decoded[0]:.0f}, {decoded[1]:.0f} of "
                f"{len(air.sent)} | {then / now:.1f} (target ≥ {target})",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=["length", "idle", "release"])
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    args = parser.parse_args()
    if args.task == "release":
        release(args.only)
    else:
        {"length": length, "idle": idle}[args.task]()


if __name__ == "__main__":
    main()
