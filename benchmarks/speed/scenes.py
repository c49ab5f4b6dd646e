"""Scenes: whether one sender agrees with its link's sweep, and what a scene costs.

python -m benchmarks.speed.scenes
"""

import sys
import time
from typing import Any

import iciwin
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
        for receiver in ("conventional", "irc", "default"):
            iciwin.scenes([scene] * 3, standard=_NR, antennas=2, receiver=receiver, seed=1)
            began = time.process_time()
            iciwin.scenes([scene] * _TIMED, standard=_NR, antennas=2, receiver=receiver)
            row.append(f"{1e3 * (time.process_time() - began) / _TIMED:.0f}")
        rows.append(row)
    return table(["senders", "conventional", "irc", "iciwin"], rows)


if __name__ == "__main__":
    text, agreed = agreement()
    print(text, cost(), sep="\n\n")
    sys.exit(not agreed)
