"""Sweeps of coded links: counting, resuming, several links, and refusals."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

from iciwin import ConfigError
from iciwin_sim import Point, sweep
from iciwin_sim._sweep.reports.tables import needed_snr

SMALL = {
    "standard": "nr_sidelink",
    "mcs": 4,
    "resource_blocks": 10,
    "speed_kmh": 100,
    "snr_db": [-3, 4],
    "receivers": "conventional",
    "run_length": 10,
    "warm_up": 1,
    "errors": 15,
    "max_packets": 40,
}
FIXTURES = Path(__file__).parent / "fixtures"


def test_a_point_stops_at_its_lost_packets_or_its_packets():
    low, high = sweep(**SMALL)
    assert 15 <= low.packet_errors < 25
    assert low.packets < high.packets == 40
    assert 0 < high.packet_errors < 15
    exact = binomtest(high.packet_errors, 40).proportion_ci()
    assert (high.per, high.per_low, high.per_high) == pytest.approx(
        (high.packet_errors / 40, *exact)
    )
    assert sweep(**SMALL, workers=3) == [low, high] != sweep(**SMALL, seed=1)


def test_flat_fading_loses_the_packets_that_fall_under_the_threshold():
    fields = SMALL | {"speed_kmh": 0, "errors": 1000, "run_length": 100}
    below, above = sweep(**fields | {"channel": "awgn", "snr_db": [-2.5, 0], "max_packets": 100})
    assert below.per > 0.9 > 0.02 > above.per
    assert above.ber == pytest.approx(0.1587, rel=0.03)  # Q(1)
    (faded,) = sweep(**fields | {"channel": "rayleigh", "snr_db": 3, "max_packets": 600})
    outage = 1 - np.exp(-(10 ** ((np.array([-2, -0.5]) - 3) / 10)))
    assert outage[0] < faded.per_high
    assert faded.per_low < outage[1]


def test_reports_hold_every_link_and_keep_labels_as_text(tmp_path):
    labels = ["MMSE/ZF", "_$\\frac{$", '../a, "b"']
    links = {"near $x^": {"antennas": 2, "doppler": 0.01}, "far": {"mcs": [4, 9]}}
    fields = SMALL | {"receivers": dict.fromkeys(labels, "conventional"), "max_packets": 10}
    points = sweep(**fields, links=links, out=tmp_path)
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["receiver"] for row in rows] == labels * 6
    assert [(row["link"][:8], row["mcs"]) for row in rows[::6]] == [
        ("near $x^", "4"),
        ("far: nr_", "4"),
        ("far: nr_", "9"),
    ]
    assert [float(row["per"]) for row in rows] == [point.per for point in points]
    assert points[0].ber < points[6].ber
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"sweep.csv", "checkpoint.json", "per.png", "ser.png", "ber.png"}


def test_a_version_2_checkpoint_resumes(tmp_path, runs_made):
    shutil.copy(FIXTURES / "checkpoint_v2.json", tmp_path / "checkpoint.json")
    *stored, uncoded = json.loads((tmp_path / "checkpoint.json").read_text())["points"]
    fields = SMALL | {"frame_options": {"sci2_beta": 5}, "errors": 100}
    points = sweep(**fields | {"max_packets": 20}, out=tmp_path)
    assert runs_made == []
    assert [p.packet_errors for p in points] == [
        point["tallies"]["conventional"]["packet_errors"] for point in stored
    ]
    # Stating a default makes no new point.
    resumed = sweep(**fields | {"max_packets": 30}, dmrs_symbols=2, out=tmp_path)
    assert sorted(runs_made) == [(-3, 2), (4, 2)]
    # The draws are still the release's. Rounding may turn a few raw bits.
    for point, fresh in zip(resumed, sweep(**fields | {"max_packets": 30}), strict=True):
        assert (point.packets, point.packet_errors) == (fresh.packets, fresh.packet_errors)
        assert point.bit_errors == pytest.approx(fresh.bit_errors, rel=0.002)
    assert uncoded in json.loads((tmp_path / "checkpoint.json").read_text())["points"]


@pytest.mark.parametrize(
    ("pers", "expected"),
    [
        ([1, 0.01, 0], "1.0"),
        ([0.05, 1, 0.01], "3.0"),
        ([1, 0.5, 0], "2 to 4"),
        ([1, 0.5, 0.2], "over 4"),
        ([0.1, 0, 0], "under 0"),
    ],
)
def test_the_snr_for_a_tenth_of_the_packets(pers, expected):
    blank = dict.fromkeys(Point.__slots__)
    curve = [
        Point(**blank | {"snr_db": 2 * index, "per": per, "packets": 100})
        for index, per in enumerate(pers)
    ]
    assert needed_snr(curve, 0.1) == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"standard": "nr_sidelnik"}, "did you mean 'nr_sidelink'"),
        ({"standard": None}, "mcs: needs a standard"),
        ({"mcs": 29}, "28"),
        ({"resource_blocks": 21}, "nearest.*20"),
        ({"dmrs_symbols": 5}, "dmrs_symbols: .*nearest"),
        ({"standard": "lte_v2x", "spacing_khz": 30}, "lte_v2x has only 15"),
        ({"standard": "802.11p"}, "resource_blocks: 802.11p leaves no choice"),
        ({"modulation": "16qam"}, "give mcs"),
        ({"max_blocks": 5}, "give max_packets"),
        ({"antennas": 9}, "antennas"),
        ({"timing_offset_ns": 1e6}, "less than a symbol"),
        ({"frame_options": {"psfc": True}}, "did you mean 'psfch'"),
        ({"frame_options": {"mcs": 3}}, "give mcs beside"),
        ({"receivers": "one_tap"}, "conventional"),
        ({"receivers": {"x": {"receiver": "conventional", "band": 5}}}, "no settings"),
        ({"receivers": {"x": {"max_doppler": 2}}}, "receivers: x: max_doppler"),
        ({"receivers": {"a\x1b[2J": "default"}}, "printable"),
        ({"links": {"a;=1+1": {}}}, "formula"),
        ({"links": {"a": {"errors": 5}}}, "holds for all links"),
        ({"links": {"a": {}, "b": {"channel": "tdl_z"}}}, "links: b: channel"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_work(tmp_path, fields, message):
    with pytest.raises(ConfigError, match=message):
        sweep(**SMALL | fields, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_signal_outside_the_prefix_is_warned_of_and_does_harm():
    fields = SMALL | {"snr_db": 30, "max_packets": 10}
    with pytest.warns(UserWarning, match="100% of the power .* outside the prefix"):
        (early,) = sweep(**fields, timing_offset_ns=-3000)
    (late,) = sweep(**fields, timing_offset_ns=1000)
    assert early.ber > 5 * late.ber


def test_a_frame_that_cannot_be_decoded_is_warned_of_once_in_each_sweep():
    fields = {"standard": "lte_v2x", "mcs": 20, "resource_blocks": 10, "snr_db": 40}
    for _ in range(2):
        with pytest.warns(UserWarning, match="MCS 20") as caught:
            (point,) = sweep(**fields, receivers="conventional", max_packets=2)
        assert (len(caught), point.per) == (1, 1)


@pytest.mark.parametrize("standard", ["nr_sidelink", "lte_v2x", "802.11p"])
def test_each_standard_delivers_its_packets_and_its_raw_bits(standard):
    fields = {"standard": standard, "mcs": 7, "packet_bytes": 100, "antennas": 2, "speed_kmh": 30}
    noisy, clean = sweep(**fields, snr_db=[-10, 45], receivers="conventional", max_packets=4)
    assert (noisy.per, clean.per, clean.standard) == (1, 0, standard)
    assert clean.ber < 1e-3 < 0.25 < noisy.ber


def test_a_point_without_a_loss_is_drawn_hollow_at_the_top_of_its_interval(tmp_path, monkeypatch):
    figures = {}
    monkeypatch.setattr(
        "iciwin_sim._output.save_figure", lambda figure, path: figures.update({path.name: figure})
    )
    _, clean = sweep(**SMALL | {"snr_db": [-3, 30], "max_packets": 10}, out=tmp_path)
    lines = figures["per.png"].axes[0].lines
    hollow = [xy for line in lines if line.get_fillstyle() == "none" for xy in line.get_xydata()]
    assert np.array(hollow).tolist() == [[30, clean.per_high]]
