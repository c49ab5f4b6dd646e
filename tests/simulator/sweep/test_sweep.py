"""Stopping, reporting and resuming a sweep, and making it elsewhere."""

import csv
import json
import shutil
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from iciwin import ConfigError, IciwinError, Receiver, StateError
from iciwin_client import Client
from iciwin_sim import Link, sweep
from tests.support import free_port

SMALL = {"snr_db": [10, 25], "run_length": 140, "errors": 60, "max_blocks": 1400, "seed": 3}
FIXTURES = Path(__file__).parent / "fixtures"


def test_a_run_counts_the_errors_of_the_same_link():
    fields = {"preset": "802.11p", "frequency_offset": 0.1, "modulation": "16qam", "snr_db": 15}
    fields |= {"estimate_error_variance": 0.01, "seed": 5}
    (point,) = sweep(**fields, receivers="banded", max_blocks=700, warm_up=14)
    link = Link(**fields, frame_length=14)
    receiver = Receiver(link.config, equalizer="banded")
    receiver.process(taps=link.blocks(14).taps)
    blocks = link.blocks(700, start=14)
    symbols = receiver.process(**blocks.request).symbols
    assert (point.blocks, point.symbols, point.bits) == (700, 700 * 48, 700 * 48 * 4)
    assert point.ser == pytest.approx(blocks.ser(symbols))
    assert point.ber == pytest.approx(blocks.ber(symbols))


def test_receivers_share_their_draws():
    receivers = {"a": "banded", "b": {"equalizer": "banded", "band": 3}, "c": {"band": 5}}
    a, b, c = sweep(**SMALL | {"snr_db": 15}, receivers=receivers)
    assert (a.receiver, b.receiver, c.receiver) == ("a", "b", "c")
    assert a.symbol_errors == b.symbol_errors != c.symbol_errors


def test_a_point_stops_at_its_errors_or_its_blocks():
    points = sweep(**SMALL | {"snr_db": [0, 20, 40]}, receivers="one_tap default")
    low, middle, high = points[1::2]
    assert low.blocks == 3 * 140  # ten frames to a run, and thirty must have errors
    assert low.blocks < middle.blocks
    assert high.blocks == 1400
    assert high.symbol_errors < 60


def test_counts_do_not_depend_on_the_number_of_threads():
    assert sweep(**SMALL, workers=1) == sweep(**SMALL, workers=5)
    assert sweep(**SMALL) != sweep(**SMALL | {"seed": 4})


@pytest.mark.parametrize("form", ["taps", "response"])
def test_a_service_gives_the_same_counts_and_keeps_no_session(service_url, form):
    fields = SMALL | {"channel_form": form, "max_blocks": 420}
    with Client(service_url) as client:
        before = {session.id for session in client.sessions()}
        assert sweep(**fields, url=service_url) == sweep(**fields)
        assert {session.id for session in client.sessions()} <= before


def test_one_response_for_each_symbol_still_beats_one_tap():
    one_tap, default = sweep(
        preset="nr_sidelink_60khz",
        doppler=0.15,
        snr_db=30,
        modulation="16qam",
        channel_form="response",
        receivers="one_tap default",
        max_blocks=56,
    )
    assert default.ser < one_tap.ser / 4


def test_errors_of_one_tap_rise_with_speed(tmp_path):
    points = sweep(
        fft_size=16,
        spacing_khz=15,
        speed_kmh=np.array([100, 400, 800]),
        receivers=["One-Tap"],
        out=tmp_path,
    )
    assert [(p.speed_kmh, p.snr_db) for p in points] == [(100, 30), (400, 30), (800, 30)]
    assert points[0].ser_high < points[1].ser_low < points[1].ser_high < points[2].ser_low
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["ser"]) for row in rows] == pytest.approx([p.ser for p in points], rel=1e-5)
    for name in ("ser.png", "ber.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_a_run_reaches_past_a_change_of_speed():
    fields = {"doppler": 0.001, "snr_db": 40, "receivers": "one_tap", "errors": 1}
    (slow,) = sweep(**fields)
    (changing,) = sweep(**fields, speed_change={"block": 5000, "doppler": 0.16})
    assert changing.ser == pytest.approx(3.6e-2 / 2, rel=0.15)
    assert slow.ser < 1e-3


def test_memory_does_not_grow_with_the_blocks():
    def peak(blocks):
        tracemalloc.start()
        try:
            sweep(snr_db=30, receivers="one_tap", errors=10**9, max_blocks=blocks, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(80_000) < 1.1 * peak(10_000)


def test_a_rerun_only_does_what_is_missing(tmp_path, runs_made):
    first = sweep(**SMALL, out=tmp_path)
    sweep(**SMALL | {"seed": 9, "snr_db": 0}, out=tmp_path)
    runs_made.clear()
    assert sweep(**SMALL, out=tmp_path) == first
    assert runs_made == []

    more = SMALL | {"snr_db": [10, 15, 25], "max_blocks": 1680}
    resumed = sweep(**more, out=tmp_path)
    assert sorted(run for run in runs_made if run[0] != 15) == [(25, 10), (25, 11)]
    assert resumed == sweep(**more)

    runs_made.clear()
    assert sweep(**SMALL, out=tmp_path, fresh=True) == first
    assert (10, 0) in runs_made


def test_a_version_1_checkpoint_resumes(tmp_path, runs_made):
    shutil.copy(FIXTURES / "checkpoint_v1.json", tmp_path / "checkpoint.json")
    stored = json.loads((tmp_path / "checkpoint.json").read_text())["points"]
    wide = {"band": 5, "window": {"method": "oja", "forgetting": 0.9}, "equalizer": "mmse"}
    scenario = {
        "preset": "802.11p",
        "speed_kmh": 250,
        "speed_change": {"block": 40, "speed_kmh": 100},
        "snr_db": [5, 10],
        "receivers": {"one_tap": "one_tap", "wide": wide, "default": "default"},
        "run_length": 70,
        "errors": 10**6,
        "seed": 1,
    }
    points = sweep(**scenario, max_blocks=140, out=tmp_path)
    assert runs_made == []
    expected = [tally["symbol_errors"] for point in stored for tally in point["tallies"].values()]
    assert [point.symbol_errors for point in points] == expected

    resumed = sweep(**scenario, max_blocks=210, out=tmp_path)
    assert sorted(runs_made) == [(5, 2), (10, 2)]
    # One tap has nothing to tune, so equal counts show that the seed still means the same link.
    assert resumed[0] == sweep(**scenario, max_blocks=210)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 4'), "version 4.*later iciwin"),
        (lambda text: text.replace('"runs":2', '"runs":3'), "do not fit"),
        (lambda text: text.replace("iciwin-sweep", "other"), "not a sweep's checkpoint"),
    ],
)
def test_an_unreadable_checkpoint_is_named_and_left_alone(tmp_path, change, message):
    text = change((FIXTURES / "checkpoint_v1.json").read_text())
    (tmp_path / "checkpoint.json").write_text(text)
    with pytest.raises(StateError, match=message):
        sweep(**SMALL, out=tmp_path)
    assert (tmp_path / "checkpoint.json").read_text() == text


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"max_block": 5}, "did you mean 'max_blocks'"),
        ({"receivers": ["bandid"]}, "did you mean 'banded'"),
        ({"receivers": []}, "receivers"),
        ({"receivers": {"x": {"windw": "oja"}}}, "did you mean 'window'"),
        ({"receivers": {"=1+1": "banded"}}, "expected a letter or digit"),
        ({"preset": "nr_sidelink_15khz", "receivers": "paper"}, "receivers: paper: window: oja"),
        ({"band": 4}, "odd"),
        ({"snr_db": "0:40:5"}, "first:step:last"),
        ({"snr_db": []}, "no values"),
        ({"snr_db": [10, "high"]}, "snr_db"),
        ({"errors": 0}, "errors"),
        ({"channel_form": "response", "frame_length": 0}, "frame_length"),
        ({"speed_change": {"block": 999, "doppler": 0}, "run_length": 14}, "raise run_length"),
        ({"workers": 0}, "workers"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_work(tmp_path, fields, message):
    with pytest.raises(ConfigError, match=message):
        sweep(**fields, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_short_prefix_is_warned_of_once():
    with pytest.warns(UserWarning, match="outruns the prefix") as caught:
        sweep(**SMALL, cp_length=1)
    assert len(caught) == 1


def test_an_absent_service_is_named():
    port = free_port()
    with pytest.raises(IciwinError, match=str(port)):
        sweep(**SMALL, url=f"http://127.0.0.1:{port}")


def test_a_malformed_scheduler_address_is_named():
    with pytest.raises(IciwinError, match="cannot reach 'tpc:"):
        sweep(**SMALL, scheduler=f"tpc://127.0.0.1:{free_port()}")


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ConfigError, match=r"\[dask\]"):
        sweep(**SMALL, scheduler=f"tcp://127.0.0.1:{free_port()}")
