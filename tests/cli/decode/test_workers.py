"""Any number of workers gives the packets that one receiver finds, and none is left over."""

import json
import multiprocessing
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from iciwin import Receiver
from iciwin_cli._recordings import pieces
from iciwin_cli._recordings.workers import jobs, processes, schedule
from tests.signals.recordings import LTE, NR, Air

FLAGS = "--sample-rate 15.36M --bandwidth-mhz 10"


@pytest.fixture
def started(monkeypatch):
    """Counts the workers."""
    workers = []

    def start(*arguments):
        workers.append(processes.Worker(*arguments))
        return workers[-1]

    monkeypatch.setattr(schedule, "Worker", start)
    yield workers
    assert not multiprocessing.active_children()


@pytest.fixture
def eager(monkeypatch):
    """Pieces of two slots, and workers from the first one on."""
    monkeypatch.setattr(pieces, "_PIECE_VALUES", 1)
    monkeypatch.setattr(pieces, "_PIECE_PACKETS", 3)
    monkeypatch.setattr(schedule, "_ALONE_SECONDS", -1)


def retransmissions(standard):
    """Three packets that each need both of their transmissions, which are pieces apart."""
    slot = 7680 if standard is NR else 15_360
    air = Air(standard, 20 * slot)
    for index in range(3):
        payload = bytes([index + 1]) * 20
        for second in (0, 1):
            number = 1 + 6 * index + 3 * second
            if standard is NR:
                keywords = {"slot": number, "control": {"source": index % 2}}
            else:
                keywords = {"subframe": number % 10, "control": {"time_gap": 3}}
            version = {"redundancy_version": 2 * second}
            air.send(number * slot, 5, payload=payload, mcs=14, **version, **keywords)
    return air


@pytest.mark.parametrize("standard", [NR, LTE], ids=["nr", "lte"])
def test_retransmissions_are_combined_by_any_number_of_workers(decode, eager, started, standard):
    air = retransmissions(standard)
    air.recording().tofile("in.cf32")
    alone = Receiver(standard=standard).process(waveform=air.recording()).packets
    assert [(each.ok, each.combined) for each in alone] == [(False, 1), (True, 2)] * 3
    one, three = (decode(f"in.cf32 {FLAGS} --workers {n}", standard["name"]) for n in (1, 3))
    assert len(started) == 3
    assert (three.packets, three.out) == (one.packets, one.out)
    assert [payload for _, payload in three.found] == [each.payload for each in alone]
    assert [each["combined"] for each in three.packets] == [1, 2] * 3


def test_a_service_combines_them_too(decode, eager, service_url):
    retransmissions(NR).recording().tofile("in.cf32")
    done = decode(f"in.cf32 {FLAGS} --url {service_url}", "nr_sidelink")
    assert [each["combined"] for each in done.packets if each["ok"]] == [2] * 3


def test_a_short_file_starts_no_worker(decode, wifi, started):
    wifi.one.tofile("in.cf32")
    assert decode("in.cf32 --sample-rate 10M --workers 8").found == wifi.found
    assert not started


def test_the_cores_are_those_that_the_process_may_use(decode, wifi, eager, started, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3}, raising=False)
    wifi.one.tofile("in.cf32")
    assert decode("in.cf32 --sample-rate 10M").found == wifi.found
    assert not started


def test_many_stretches_share_one_receiver_and_its_workers(decode, wifi, eager, started):
    np.tile(wifi.one, 20).tofile("in.sigmf-data")
    captures = [{"core:sample_start": 6000 * i, "core:global_index": 7000 * i} for i in range(20)]
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 10e6, "core:version": "1.2.0"}
    Path("in.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    jobs._receiver_for.cache_clear()
    one, two = (decode(f"in.sigmf-meta --workers {n}") for n in (1, 2))
    expected = [(6000 * i + start, payload) for i in range(20) for start, payload in wifi.found]
    assert one.found == two.found == expected
    assert (jobs._receiver_for.cache_info().misses, len(started)) == (1, 2)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "a worker process has ended early (Killed)"),
        (lambda: np.empty(2**60, np.uint8), "out of memory"),
    ],
    ids=["killed", "raises"],
)
def test_a_workers_end_is_one_line(decode, wifi, eager, started, monkeypatch, fault, said):
    monkeypatch.setattr(processes, "work_here", lambda *_: fault())
    wifi.one.tofile("in.cf32")
    done = decode("in.cf32 --sample-rate 10M --workers 2")
    assert done.status == 2
    assert done.err.startswith(f"iciwin decode: {said}")
    assert done.err.count("\n") == 1
