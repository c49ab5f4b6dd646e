"""Lone packets beside release a2fab5b: python -m benchmarks.accuracy.sensitivity TABLE [COUNT]

curves  How far the curve of lost packets has moved, in dB. Less is better, and the limit is 0.1.
floor   The packets that are lost far above the threshold, and how many of them the release decodes.

Both receivers get the same slots, and search for the control. Each transmission fades, and is then
brought to its SNR, which is drawn from a range above Shannon's limit. The shift is the area between
the two curves, with its standard error from the packets on which the receivers differ.
"""

import pickle
import subprocess
import sys
import warnings
from contextlib import contextmanager

import numpy as np

from benchmarks.baselines.release import checked_out, environment

RELEASE = "a2fab5b"
NEAR_DB, FAR_DB = (0, 6), (14, 34)  # above Shannon's limit
NR, LTE = {"name": "nr_sidelink", "bandwidth_mhz": 10}, {"name": "lte_v2x"}
QAM, QPSK = {"mcs": 11, "resource_blocks": 20}, {"mcs": 7, "resource_blocks": 20}
SPREAD, SPARSE = {"mcs": 7, "resource_blocks": 18}, QAM | {"dmrs_symbols": 2}
# The pool, the packet, the antennas, the speed in km/h, the profile, and the transmissions.
ONCE = {
    "NR, 30 km/h": (NR, QAM, 2, 30, "tdl_a", 1),
    "NR, 500 km/h": (NR, QAM, 2, 500, "tdl_a", 1),
    "NR, one antenna, 30 km/h": (NR, QPSK, 1, 30, "tdl_c", 1),
    "NR, one antenna, 500 km/h": (NR, QPSK, 1, 500, "tdl_a", 1),
    "LTE, 30 km/h": (LTE, SPREAD, 2, 30, "tdl_c", 1),
    "LTE, 500 km/h": (LTE, SPREAD, 2, 500, "tdl_a", 1),
    "LTE, 16-QAM, 500 km/h": (LTE, SPREAD | {"mcs": 12}, 2, 500, "tdl_a", 1),
    "LTE, one antenna, 30 km/h": (LTE, SPREAD, 1, 30, "tdl_a", 1),
    "LTE, one antenna, 280 km/h": (LTE, SPREAD, 1, 280, "tdl_a", 1),
}
AGAIN = {
    "NR twice, 140 km/h": (NR, QAM, 2, 140, "tdl_a", 2),
    "NR twice, two DMRS, 140 km/h": (NR, SPARSE, 2, 140, "tdl_c", 2),
    "NR four times, one antenna": (NR, QAM | {"mcs": 16}, 1, 140, "tdl_c", 4),
    "LTE twice, 140 km/h": (LTE, SPREAD, 2, 140, "tdl_a", 2),
    "LTE twice, 500 km/h": (LTE, SPREAD, 2, 500, "tdl_a", 2),
}


def packets(case, margins_db):
    """For each margin, a payload and the slots of its transmissions."""
    from tests.signals.slots import Road

    pool, keywords, antennas, speed_kmh, profile, count = case
    road = Road(pool, antennas, speed_kmh, profile, seed=31)
    control = {"source": 9} if pool is NR else {"time_gap": 2 * (count > 1)}
    for margin_db in margins_db:
        payload, grids = None, []
        for turn, version in enumerate((0, 2, 3, 1)[:count]):
            own = {road.link.slot_keyword: 2 * turn, "redundancy_version": version}
            sent, payload = road.send(payload, control=control, **keywords, **own)
            faded = road.through(sent.slot_grid(np.unpackbits(np.frombuffer(payload, "u1"))), 0)
            power = np.mean(abs(faded[sent.pssch.symbols, :, sent.carriers]) ** 2)
            limit = (
                2 ** (sent.payload_bits / len(sent.pssch.mapping.elements) / count) - 1
            ) / antennas
            grids.append(road.noise() + faded * (limit * 10 ** (margin_db / 10) / power) ** 0.5)
        yield pool, payload, grids


def decodes(pool, payload, grids):
    from iciwin import Receiver

    receiver = Receiver(standard=pool, antennas=grids[0].shape[1])
    results = (receiver.process(received=grid).packets for grid in grids)
    return any(each.ok and each.payload == payload for found in results for each in found)


def serve():
    while sys.stdin.buffer.peek():
        pickle.dump(decodes(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()


@contextmanager
def released():
    """The release's `decodes`."""
    command = [sys.executable, "-m", "benchmarks.accuracy.sensitivity", "serve"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        checked_out(RELEASE) as source,
        subprocess.Popen(command, env=environment(source), **pipes) as process,
    ):

        def ask(*packet):
            pickle.dump(packet, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield ask


def curves(count=400):
    print(f"{'':32}{'packets':>8}{'decoded then':>14}{'now':>6}{'shift in dB':>14}")
    with released() as then:
        for title, case in (ONCE | AGAIN).items():
            each = packets(case, np.linspace(*NEAR_DB, count))
            before, now = np.array([(then(*packet), decodes(*packet)) for packet in each], int).T
            step = np.ptp(NEAR_DB) / count
            shift, error = step * (before - now).sum(), step * np.linalg.norm(before - now)
            counts = f"{count:8}{before.sum():14}{now.sum():6}"
            print(f"{title:32}{counts}{shift:+7.2f} ± {error:.2f}", flush=True)


def floor(count=2000):
    print(f"{'':32}{'packets':>8}{'lost':>6}{'of them decoded then':>22}")
    with released() as then:
        for title, case in ONCE.items():
            each = packets(case, np.linspace(*FAR_DB, count))
            lost = [then(*packet) for packet in each if not decodes(*packet)]
            print(f"{title:32}{count:8}{len(lost):6}{sum(lost):22}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {table.__name__: table for table in (curves, floor, serve)}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]](*map(int, sys.argv[2:]))
