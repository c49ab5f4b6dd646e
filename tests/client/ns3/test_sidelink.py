"""The ns-3 example for sidelink, briefly, against a real service."""

import csv
import re
import runpy
import subprocess
import sys
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from tests.support import require
from tests.support.processes import ROOT

EXAMPLES = ROOT / "examples/ns3"


@pytest.fixture(scope="module")
def sidelink(built, service_url):
    program = built("sidelink", "curl/curl.h", "msgpack/version.hpp")

    def run(**options):
        flags = [f"--{name}={value}" for name, value in ({"drops": 1} | options).items()]
        command = [program, *flags] + ([] if "models" in options else [f"--url={service_url}"])
        return subprocess.run(command, capture_output=True, text=True, timeout=200)

    return run


def totals(run, column, nearer_than=500):
    assert run.returncode == 0, run.stderr
    counts = Counter()
    for row in csv.DictReader(run.stdout.splitlines()):
        counts[row["receiver"]] += int(row[column]) * (float(row["distance_m"]) < nearer_than)
    return counts


CROWD = {"drops": 2, "sensing": False, "warmUp": 0.6, "seconds": 0.1, "share": 0.003}


@pytest.mark.xfail(strict=True, reason="With a fleet's words and typical radios, the two tie")
def test_in_a_fleet_s_crowd_iciwin_beats_the_baseline_that_cancels(sidelink):
    received = totals(sidelink(**CROWD), "received")
    assert received["irc_sic"] < received["default"]


def test_in_a_crowd_iciwin_gets_most_of_the_same_packets(sidelink, tmp_path):
    plain = {"receivers": "conventional,irc,default", "controlWords": "drawn", "radio": "ideal"}
    run = sidelink(**CROWD, **plain)
    [packets] = set(totals(run, "packets").values())
    received = totals(run, "received")
    assert 0.4 * packets < received["conventional"] <= received["irc"] < received["default"]
    (counts := tmp_path / "counts.csv").write_text(run.stdout)
    command = [sys.executable, EXAMPLES / "plot_sidelink.py", counts, tmp_path / "plot.png"]
    assert "iciwin" in subprocess.check_output(command, text=True)
    assert (tmp_path / "plot.png").stat().st_size


def test_the_page_quotes_the_example():
    page = (ROOT / "docs/network-simulators.md").read_text()
    quoted = re.findall(r"```cpp\n(.*?)```", page, re.S)[-1].splitlines()
    source = (EXAMPLES / "sidelink.cc").read_text()
    assert len(quoted) > 5
    assert [line for line in quoted if line.partition("//")[0].strip() not in source] == []


def test_sensing_avoids_collisions(sidelink):
    options = {"receivers": "conventional", "cars": 120, "warmUp": 0.6, "seconds": 0.1}
    runs = [sidelink(**options, share=0.04, sensing=sensing) for sensing in (True, False)]
    sensed, blind = (totals(r, "received").total() / totals(r, "packets").total() for r in runs)
    assert sensed > blind + 0.05


def test_in_a_closed_loop_every_listener_is_asked_about(sidelink):
    options = {"receivers": "irc", "cars": 6, "warmUp": 0.5, "seconds": 0.2, "share": 1}
    runs = [sidelink(**options, closedLoop=closed) for closed in (True, False)]
    closed, opened = (int(run.stderr.split(", ")[1].split()[0]) for run in runs)
    assert closed > 2 * opened > 0
    assert totals(runs[0], "received").total() > 0.8 * totals(runs[0], "packets").total()


def models(*names):
    return ",".join(str(ROOT / f"examples/scene-models/{name}.model") for name in names)


def test_models_run_in_a_closed_loop_on_every_listener(sidelink, tmp_path):
    options = {"cars": 40, "warmUp": 0.6, "seconds": 0.2, "drops": 2}
    run = sidelink(models=models("nr-conventional", "nr-irc_sic"), **options)
    packets, received = totals(run, "packets"), totals(run, "received")
    assert received["conventional"] / packets["conventional"] > 0.8
    assert received["conventional"] / packets["conventional"] < (
        received["irc_sic"] / packets["irc_sic"]
    )
    # Each of some 20 cars in the middle hears some 20 others twice, in each drop.
    assert 1000 < packets["irc_sic"] < 2400
    # A receiver's run does not depend on its rivals.
    alone = sidelink(models=models("nr-irc_sic"), **options)
    assert totals(alone, "received") == {"irc_sic": received["irc_sic"]}

    files = [tmp_path / "both.csv", tmp_path / "alone.csv"]
    for file, done in zip(files, (run, alone), strict=True):
        file.write_text(done.stdout)
    command = [sys.executable, EXAMPLES / "plot_sidelink.py", *files, tmp_path / "plot.png"]
    assert subprocess.check_output(command, text=True).count("irc_sic      within") == 2


def test_with_a_model_sensing_learns_from_the_control_words(sidelink):
    options = {"models": models("nr-conventional"), "cars": 120, "warmUp": 0.6, "seconds": 0.2}
    runs = [sidelink(**options, sensing=sensing) for sensing in (True, False)]
    sensed, blind = (totals(r, "received").total() / totals(r, "packets").total() for r in runs)
    assert sensed > blind + 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mcs": 40}, ".mcs"),
        ({"receivers": "best"}, "receiver"),
        ({"radio": "best"}, "radio.base"),
        ({"width": 3}, "--width from 1 to the pool's 2"),
        ({"closedLoop": True}, "one name in --receivers"),
        ({"models": "absent.model"}, "absent.model"),
        ({"models": models("nr-irc_sic"), "antennas": 1}, "no --antennas beside --models"),
        ({"models": models("nr-irc_sic"), "mcs": 4}, "13"),
        ({"models": models("nr-irc_sic", "nr-irc_sic")}, "one model of irc_sic"),
    ],
)
def test_a_fault_is_named(sidelink, options, words):
    run = sidelink(**options, cars=20, warmUp=0, share=1)
    assert run.returncode == 2
    assert words in run.stderr


def test_sensing_leaves_out_what_is_reserved_until_a_fifth_remains(tmp_path):
    source, program = Path(__file__).with_name("mode2.cc"), tmp_path / "mode2"
    subprocess.run(
        [require("g++"), "-std=c++17", "-I", EXAMPLES, source, "-o", program], check=True
    )

    def candidates(*heard):
        text = "".join(" ".join(map(str, each)) + "\n" for each in heard)
        lines = subprocess.check_output([program], input=text, text=True).splitlines()
        return {tuple(map(int, line.split())) for line in lines}

    window = set(product(range(1002, 1200), range(4)))
    stale, faint, own = (650, 0, -60), (820, 0, -130), (900, -1, 0)
    taken = {(1010, 2), (1010, 3), *product([1100], range(4))}
    assert candidates(stale, (810, 3, -100), faint, own) == window - taken
    # Every slot is reserved, a quarter of them from afar.
    crowd = [(s, first, -70 if s % 4 else -100) for s in range(800, 1000) for first in (0, 2)]
    assert candidates(*crowd) == {(slot, first) for slot, first in window if slot % 4 == 0}


def test_the_interval_covers_the_truth_although_losses_come_in_bursts():
    interval = runpy.run_path(str(EXAMPLES / "plot_sidelink.py"))["interval"]
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        _, low, high = interval([(50, 5 * rng.binomial(10, 0.8)) for _ in range(10)])
        covered += low < 0.8 < high
    assert 184 <= covered < 200
