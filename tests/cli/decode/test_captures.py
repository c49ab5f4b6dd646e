"""SigMF's captures: what they inherit, the gaps that they mark, and the times that follow."""

import json
import sys
from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import dpkt
import numpy as np
import pytest

from iciwin_cli._recordings.readers import open_recording
from tests.signals.recordings import LTE, WIFI, Air

NOON, NOON_NS = "2026-01-01T12:00:00", 1_767_268_800 * 10**9


def pair(samples, captures, rate=10e6):
    samples.tofile("in.sigmf-data")
    named = [
        {"core:sample_start": start} | {f"core:{key}": value for key, value in fields.items()}
        for start, fields in captures.items()
    ]
    fields = {"core:datatype": "cf32_le", "core:sample_rate": rate, "core:version": "1.2.0"}
    Path("in.sigmf-meta").write_text(json.dumps({"global": fields, "captures": named}))


@pytest.mark.parametrize(
    "later", [{}, {"global_index": 1500}, {"datetime": f"{NOON}.003Z"}, {"datetime": f"{NOON}Z"}]
)
def test_a_capture_that_leaves_out_a_field_or_jitters_cuts_no_packet(decode, wifi, later):
    first = {"frequency": 5.9e9, "global_index": 500, "datetime": f"{NOON}.000Z"}
    pair(wifi.one, {0: first, 1000: later, 3800: {}})
    done = decode("in.sigmf-meta --out out.sigmf-meta")
    assert (done.found, done.err) == (wifi.found, "")
    annotations = json.loads(Path("out.sigmf-meta").read_text())["annotations"]
    assert [round(each["core:freq_upper_edge"] / 1e8) for each in annotations] == [59, 59]


@pytest.mark.parametrize(
    ("first", "later", "times"),
    [
        ({}, {"global_index": 10_003_000}, (0, 10**9)),
        ({"global_index": 77}, {"global_index": 3078}, (0, 100)),
        ({"global_index": 10**6}, {"global_index": 0}, (0, 0)),
        ({"datetime": f"{NOON}.000000901Z"}, {"global_index": 3005}, (901, 1401)),
        ({"datetime": f"{NOON}Z"}, {"datetime": f"{NOON}.5003000071Z"}, (0, 500_000_007)),
        (
            {"datetime": f"{NOON}Z"},
            {"datetime": f"{NOON}.001Z", "global_index": 13_009},
            (0, 1_000_900),
        ),
        (
            {},
            {"datetime": "2026-01-01T13:00:01.0003+01:00", "global_index": 10_003_000},
            (0, 10**9),
        ),
    ],
)
def test_times_after_a_gap_are_right_in_every_output(decode, wifi, first, later, times):
    pair(wifi.one, {0: first, 3000: later, 3400: {}})
    done = decode("in.sigmf-meta --out out.pcap")
    base = NOON_NS if "datetime" in first | later else 0
    assert done.times == [base + times[0] + 70_000, base + times[1] + 350_000]
    with Path("out.pcap").open("rb") as file:
        assert [time * 10**9 for time, _ in dpkt.pcap.Reader(file)] == done.times
    shown = float(done.out.splitlines()[3].split()[0])
    assert shown == pytest.approx((times[1] - times[0]) / 1e9 + 350e-6, abs=1e-6)


def test_a_gap_is_timed_at_the_rate_of_the_flag(decode, wifi):
    pair(wifi.one, {0: {}, 3000: {"global_index": 4000}}, rate=20e6)
    done = decode("in.sigmf-meta --sample-rate 10M")
    assert done.times == [70_000, 450_000]
    assert "has a gap before sample 3000, and lacks 0.0001 s" in done.err


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
@pytest.mark.parametrize(
    ("standard", "period", "keywords"),
    [(WIFI, 2000, {"mcs": 2, "packet_bytes": 100}), (LTE, 15_360, {"mcs": 5, "packet_bytes": 50})],
)
def test_a_gap_costs_only_the_packets_that_it_cuts(decode, standard, period, keywords):
    air = Air(standard, 5 * period)
    sent = [air.send(index * period, **keywords).payload for index in range(5)]
    start, stop = round(1.4 * period), round(2.7 * period)
    samples = np.delete(air.recording(), slice(start, stop), axis=0)
    pair(samples, {0: {}, start: {"global_index": stop}}, air.rate)
    done = decode("in.sigmf-meta", standard["name"])
    decoded = [(x["time_ns"], bytes.fromhex(x["payload"])) for x in done.packets if x["ok"]]
    times = [pytest.approx(index * period / air.rate * 1e9, abs=200) for index in range(5)]
    assert decoded == [(times[index], sent[index]) for index in (0, 3, 4)]


def test_the_plot_marks_a_gap_and_gives_the_true_time(decode, wifi):
    pair(wifi.one, {0: {}, 3000: {"global_index": 103_000}})
    decode("in.sigmf-meta --out out.svg")
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    texts = {x.text.strip() for x in ElementTree.parse("out.svg", parser).iter(ElementTree.Comment)}
    assert {"0.200", "10.400", "gaps: 1"} <= texts


def test_the_work_of_opening_grows_with_the_captures_and_not_with_their_square(decode, wifi):
    calls = []

    def count(*_):
        calls[-1] += 1

    for captures in (100, 1000):
        pair(wifi.one, {index: {"frequency": 5.9e9} for index in range(captures)})
        calls.append(0)
        with ExitStack() as stack:
            stack.callback(sys.setprofile, sys.getprofile())
            sys.setprofile(count)
            [stretch] = open_recording(Path("in.sigmf-meta"), stack).stretches
            [block] = stretch.blocks()
        assert np.array_equal(block[:, 0], wifi.one)
    assert calls[1] < 11 * calls[0]
