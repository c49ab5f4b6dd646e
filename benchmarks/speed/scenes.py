"""Scenes: whether one sender agrees with its link's sweep, and what a scene costs.

python -m benchmarks.speed.scenes [agreement] [cost] [highway]

`highway` times 200 scenes that examples/ns3/sidelink.cc asked about, with drawn words and ideal
radios, beside release a2fab5b. Each release has a process of its own, and they take turns.
"""

import csv
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

import iciwin
from benchmarks.baselines.release import ROOT, checked_out, environment
from iciwin_sim import sweep
from iciwin_sim._output import table
from iciwin_sim._sweep import Tally

_NR = {"name": "nr_sidelink", "dmrs_patterns": [4]}  # a sweep's frame has one pattern
_SENDER = {"mcs": 11, "resource_blocks": 20, "speed_kmh": 280}
_LINKS: list[tuple[dict[str, Any], dict[str, Any]]] = [
    (_NR, _SENDER | {"snr_db": 7}),
    ({"name": "lte_v2x"}, {"mcs": 7, "resource_blocks": 8, "speed_kmh": 140, "snr_db": 5}),
    ({"name": "802.11p"}, {"mcs": 2, "packet_bytes": 60, "snr_db": 3.5}),
]
_PACKETS = {"conventional": 1000, "default": 300}
_TIMED = 30
_RELEASE, _TARGET, _TURNS = "a2fab5b", 4, 10


def _interval(tally: Tally) -> str:
    return "{:.3f} ({:.3f} to {:.3f})".format(*tally.per())


def agreement() -> tuple[str, bool]:
    """The table, and whether every pair of 95% intervals overlaps."""
    rows, agree = [], True
    for pool, sender in _LINKS:
        for receiver, count in _PACKETS.items():
            # The packet receiver feeds its decoder's soft bits back.
            named = "decoder_loop" if receiver == "default" else receiver
            fields = {"max_packets": count, "errors": count, "workers": 1, "effort": "on_demand"}
            (point,) = sweep(standard=pool["name"], receivers=named, **sender, **fields)
            result = iciwin.scenes([[sender]] * count, standard=pool, receiver=receiver)
            both = [
                Tally(frames=count, packet_errors=lost)
                for lost in (point.packet_errors, result.decoded.count([False]))
            ]
            agree &= max(t.per()[1] for t in both) <= min(t.per()[2] for t in both)
            rows.append([pool["name"], named, str(count), *map(_interval, both)])
    return table(["standard", "receiver", "packets", "PER of the sweep", "of scenes"], rows), agree


def cost() -> str:
    """Processor time of a scene in milliseconds, with the making of its signal."""
    rows = []
    for senders in (1, 2):
        scene, row = [_SENDER | {"snr_db": 20}] * senders, [str(senders)]
        for receiver in ("conventional", "irc", "irc_sic", "default"):
            iciwin.scenes([scene] * 3, standard=_NR, antennas=2, receiver=receiver, seed=1)
            began = time.process_time()
            iciwin.scenes([scene] * _TIMED, standard=_NR, antennas=2, receiver=receiver)
            row.append(f"{1e3 * (time.process_time() - began) / _TIMED:.0f}")
        rows.append(row)
    return table(["senders", "conventional", "irc", "irc_sic", "iciwin"], rows)


def _highway_worker() -> None:
    """For each line of input, it times a part of the scenes, and then the making of its signals."""
    from iciwin._scenes.scene import Listener

    rows = csv.DictReader(Path(__file__).with_name("highway.csv").read_text().splitlines())
    packet = {"mcs": 13, "packet_bytes": 350, "resource_blocks": 20}
    scenes = [
        [packet | {k: x if k == "channel" else float(x) for k, x in row.items()} for row in senders]
        for _, senders in groupby(rows, lambda row: row.pop("scene"))
    ]
    settings = {"standard": {"name": "nr_sidelink", "bandwidth_mhz": 10}, "antennas": 2}
    receive, count = Listener.packets, len(scenes) // _TURNS
    for line in sys.stdin:
        first, figures = count * int(line), []
        for Listener.packets in (receive, lambda *_, **__: ()):
            began = time.process_time()
            result = iciwin.scenes(scenes[first : first + count], first_scene=first, **settings)
            figures += [1e3 * (time.process_time() - began) / len(scenes)]
            figures += [sum(map(sum, result.decoded))]
        print(*figures[:3], flush=True)


def highway() -> str:
    """Each part counts with the better of two passes, since the first loads kernels."""
    command = [sys.executable, "-P", "-c", f"import {__spec__.name} as b; b._highway_worker()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    figures = np.zeros((2, _TURNS, 2, 3))
    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen(command, env=environment(source), **pipes))
            for source in (stack.enter_context(checked_out(_RELEASE)), ROOT)
        ]
        for index in np.ndindex(figures.shape[:3]):
            print(index[1], file=workers[index[2]].stdin, flush=True)
            figures[index] = workers[index[2]].stdout.readline().split()
    then, now = figures.min(axis=0).sum(axis=0)
    rows = [
        [name, f"{row[0]:.2f}", f"{row[2]:.2f}", f"{row[1]:.0f}"]
        for name, row in ((_RELEASE, then), ("now", now))
    ]
    text = table(["release", "ms a scene", "of which to make it", "packets decoded"], rows)
    return f"{text}\n{then[0] / now[0]:.2f} times faster; the target is {_TARGET}"


if __name__ == "__main__":
    tasks, agreed = sys.argv[1:] or ["agreement", "cost", "highway"], True
    if "agreement" in tasks:
        text, agreed = agreement()
        print(text, end="\n\n")
    for task in (cost, highway):
        if task.__name__ in tasks:
            print(task(), end="\n\n")
    sys.exit(not agreed)
