"""Senders with the same control word: python -m benchmarks.accuracy.twins TABLE [COUNT]

collisions  The share of their packets that is decoded, with nothing stated.
harder      The same for cases that have no target.
alone       How often a lone sender is listed twice, and what the search for a twin costs it.
"""

import sys
import time
import warnings
from contextlib import contextmanager, nullcontext
from unittest import mock

import numpy as np

from iciwin._receiver.packets.twins import TwinSearch
from tests.signals.slots import LTE, NR
from tests.signals.twins import KINDS, QAM, QPSK, SPREAD, Fleet

TARGETS = dict(zip(KINDS, (0.9, 0.9, 0.8, 0.85, 0.5, 0.7), strict=True))
LEVEL, FASTEST = [(20, 20)] * 2, {"slowest_kmh": 500, "speed_kmh": 500}
HARDER = {
    "NR, level at 10 dB": (NR, 2, QAM, [(10, 10)] * 2, {}),
    "NR, level, 500 km/h": (NR, 2, QAM, LEVEL, FASTEST),
    "NR, one antenna, 16-QAM, level": (NR, 1, QAM, LEVEL, {}),
    "Four NR senders, 6 dB apart": (NR, 2, QPSK, [(db, db) for db in (38, 32, 26, 20)], {}),
    "Three NR senders, level": (NR, 2, QPSK, [(20, 20)] * 3, {}),
    "LTE, level, 500 km/h": (LTE, 2, SPREAD, LEVEL, FASTEST),
    "LTE, level, control apart": (LTE | {"adjacent": False}, 2, QPSK, LEVEL, {}),
    "LTE, one antenna, level": (LTE, 1, SPREAD, LEVEL, {}),
}
MOST_SLOWER = 1.05


@contextmanager
def without_search():
    """The receiver takes each control word for one sender."""
    steps = dict.fromkeys(("separate", "separate_early", "beneath"), lambda *_: [])
    with mock.patch.multiple(TwinSearch, **steps):
        yield


def timed(fleet, grid):
    receiver, start = fleet.receiver(), time.process_time()
    return receiver.process(received=grid).packets, time.process_time() - start


def least(fleet, grid, searching):
    """Of three calls, as the first after a patch is slower."""
    with nullcontext() if searching else without_search():
        return min(timed(fleet, grid)[1] for _ in range(3))


def row(title, fleet, keywords, snrs_db, count, target=None):
    found, before, times, extra, misnamed = [], [], [], 0, 0
    for _ in range(count):
        senders, grid = fleet.collision(keywords, snrs_db)
        packets, seconds = timed(fleet, grid)
        with without_search():
            plain, _ = timed(fleet, grid)
        found += [sent.is_in(packets) for sent in senders]
        before += [sent.is_in(plain) for sent in senders]
        times.append(seconds)
        extra += len(packets) > len(senders)
        sources = {sent.payload: sent.transmission.control.get("source") for sent in senders}
        misnamed += sum(p.control.get("source") != sources[p.payload] for p in packets if p.ok)
    shares = f"{np.mean(before):9.1%}{np.mean(found):9.1%}{f'{target:.0%}' if target else '':>8}"
    print(f"{title:32}{shares}{extra:7}{misnamed:10}{1e3 * np.median(times):6.0f}", flush=True)


def heading():
    print(f"{'':32}{'as one':>9}{'iciwin':>9}{'target':>8}{'extra':>7}{'misnamed':>10}{'ms':>6}")


def collisions(count=200):
    heading()
    for title, (pool, antennas, keywords, snrs_db) in KINDS.items():
        row(title, Fleet(pool, antennas, seed=11), keywords, snrs_db, count, TARGETS[title])


def harder(count=50):
    heading()
    for title, (pool, antennas, keywords, snrs_db, road) in HARDER.items():
        row(title, Fleet(pool, antennas, seed=12, **road), keywords, snrs_db, count)


def alone(count=10_000):
    """At 0 to 40 dB and 0 to 500 km/h. The time is the usual packet's, which decodes at once."""
    print(f"{'':24}{'slots':>7}{'decoded':>9}{'twice':>7}{'time':>7}{'target':>8}")
    kinds = [(NR, 2, QAM), (NR, 1, QPSK), (LTE, 2, SPREAD), (LTE, 1, SPREAD)]
    for pool, antennas, keywords in kinds:
        fleet = Fleet(pool, antennas, seed=13, slowest_kmh=0, speed_kmh=500)
        slots, decoded, twice = count // len(kinds), 0, 0
        for _ in range(slots):
            (sent,), grid = fleet.collision(keywords, [(0, 40)])
            packets, _ = timed(fleet, grid)
            decoded, twice = decoded + sent.is_in(packets), twice + (len(packets) > 1)
        fleet, times = Fleet(pool, antennas, seed=14), []
        for _ in range(min(slots, 300)):
            _, grid = fleet.collision(keywords, [(20, 20)])
            # Whoever comes first pays for warming the caches, so each has several turns.
            turns = [[least(fleet, grid, x) for x in (True, False)] for _ in range(3)]
            times.append(np.min(turns, axis=0))
        ratio, title = np.divide(*np.sum(times, axis=0)), f"{pool['name']}, {antennas} antennas"
        print(f"{title:24}{slots:7}{decoded:9}{twice:7}{ratio:7.3f}{MOST_SLOWER:8}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {table.__name__: table for table in (collisions, harder, alone)}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]](*map(int, sys.argv[2:]))
