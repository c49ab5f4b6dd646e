"""Packets beside release a2fab5b: python -m benchmarks.speed.packets

NR is at 30 kHz in 20 MHz, with MCS 11 on 20 resource blocks. LTE is in 10 MHz, with MCS 7 on 18.
There are two antennas, on TDL-A. Every slot has new senders, whose control is searched for. Each
release runs on one thread in a process of its own, and they take turns at the same slots. A figure
is the mean over the slots of each one's least CPU time, from the grid to the payload.
"""

import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.baselines.release import ROOT, checked_out, environment

RELEASE, SLOTS = "a2fab5b", 30
FEWEST_TURNS, SECONDS = 5, 4  # for each case
NR = {"name": "nr_sidelink", "bandwidth_mhz": 20}, {"mcs": 11, "resource_blocks": 20}
LTE = {"name": "lte_v2x"}, {"mcs": 7, "resource_blocks": 18}
LTE_TWICE = LTE[0], LTE[1] | {"control": {"time_gap": 3}}
# The pool and the packet, the speed, the SNR in dB, the senders, and the target. A second sender
# is within 10 dB of the first.
CASES = {
    "NR, alone": (NR, 140, 16, 1, 2.5),
    "LTE, alone": (LTE, 140, 16, 1, 2.5),
    "NR, two that collide": (NR, 280, 20, 2, 6),
    "LTE, two that collide": (LTE, 140, 20, 2, 6),
    "NR, too weak": (NR, 140, -5, 1, 4),
    "LTE, too weak": (LTE, 140, -6, 1, 4),
    "LTE, too weak, to be sent again": (LTE_TWICE, 140, -6, 1, 4),
}


def slots_of(standard, speed_kmh, snr_db, count):
    from tests.signals.slots import Road

    road, grids = Road(standard[0], speed_kmh=speed_kmh, seed=5), []
    while len(grids) < SLOTS:
        senders = [road.send(**standard[1]) for _ in range(count)]
        if len({each.transmission.word.identity for each in senders}) == count:
            levels = snr_db, snr_db + road.rng.uniform(-10, 10)
            grids.append(road.hear(*zip(senders, levels, strict=False)))
    return standard[0], grids


def serve(path):
    """Answers each line, which names a case, with the packets decoded and each slot's seconds."""
    from iciwin import Receiver

    cases = pickle.loads(Path(path).read_bytes())
    for line in sys.stdin:
        pool, grids = cases[line.strip()]
        receiver, decoded, times = Receiver(standard=pool, antennas=2), 0, []
        for grid in grids:
            receiver.reset()
            began = time.process_time()
            packets = receiver.process(received=grid).packets
            times.append(time.process_time() - began)
            decoded += sum(packet.ok for packet in packets)
        print(decoded, *times, flush=True)


def ask(process, name):
    print(name, file=process.stdin, flush=True)
    return [float(each) for each in process.stdout.readline().split()]


def main():
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "slots"
        path.write_bytes(pickle.dumps({name: slots_of(*x[:-1]) for name, x in CASES.items()}))
        command = [sys.executable, "-m", "benchmarks.speed.packets", "serve", path]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = [
            stack.enter_context(subprocess.Popen(command, env=environment(source), **pipes))
            for source in (stack.enter_context(checked_out(RELEASE)), ROOT)
        ]
        print(f"{'':32}{'ms then':>9}{'now':>7}{'decoded':>11}{'faster':>8}{'target':>8}")
        for name, (*_, target) in CASES.items():
            turns = [[ask(each, name) for each in processes]]  # this one loads kernels and tables
            end = time.monotonic() + SECONDS
            while len(turns) < FEWEST_TURNS or time.monotonic() < end:
                turns.append([ask(each, name) for each in processes])
            best = np.min(turns, axis=0)
            (then, now), decoded = 1e3 * best[:, 1:].mean(axis=1), "{:g}, {:g}".format(*best[:, 0])
            print(f"{name:32}{then:9.2f}{now:7.2f}{decoded:>11}{then / now:8.1f}{target:8.1f}")


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1:2] == ["serve"] else main()
