"""Sweeps of scenes: other senders, retransmissions, layers and real control channels."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import iciwin
from iciwin import ConfigError
from iciwin_sim import sweep
from iciwin_sim._sweep import Sweep, points_table

LINK = {"standard": "nr_sidelink", "mcs": 4, "resource_blocks": 20, "antennas": 2}
SMALL = LINK | {"speed_kmh": 140, "receivers": "irc", "run_length": 4, "max_packets": 8}
FIXTURES = Path(__file__).parent / "fixtures"


def scene_of(**fields):
    return Sweep(SMALL | {"snr_db": 10} | fields, None, False).scenario.jobs[0].scene


@pytest.mark.parametrize(
    ("standard", "sender", "snr_db"),
    [
        ("nr_sidelink", {"mcs": 11, "resource_blocks": 20, "speed_kmh": 280}, 7),
        ("lte_v2x", {"mcs": 7, "resource_blocks": 8, "speed_kmh": 140}, 5),
        ("802.11p", {"mcs": 2, "packet_bytes": 60}, 3.5),
    ],
)
def test_a_scene_with_one_sender_agrees_with_its_link_s_sweep(standard, sender, snr_db):
    sender = sender | {"snr_db": snr_db, "frequency_offset_hz": 300}
    (point,) = sweep(
        standard=standard, **sender, receivers="conventional", max_packets=250, errors=999
    )
    # An NR pool's patterns set the size of the transport block, and a sweep's frame has only one.
    pool = {"name": standard} | ({"dmrs_patterns": [4]} if standard == "nr_sidelink" else {})
    decoded = iciwin.scenes([[sender]] * 250, standard=pool, receiver="conventional").decoded
    assert 0.15 < point.per < 0.7
    # Both are random, so their difference has √2 times the interval of one.
    assert abs(1 - np.mean(decoded) - point.per) < (point.per_high - point.per_low) / 2**0.5


def test_the_other_sender_s_power_is_an_axis(tmp_path):
    fields = SMALL | {"receivers": "conventional iciwin", "other_db": "-20 12"}
    points = sweep(**fields, out=tmp_path)
    assert [(p.snr_db, p.other_db, p.receiver, p.per > 0.5) for p in points] == [
        (20, -20, "conventional", False),
        (20, -20, "default", False),
        (20, 12, "conventional", True),
        (20, 12, "default", False),
    ]
    assert 0 < points[2].control_errors <= points[2].packet_errors
    with (tmp_path / "sweep.csv").open() as file:
        assert [row["other_db"] for row in csv.DictReader(file)] == ["-20", "-20", "12", "12"]
    assert {path.name for path in tmp_path.iterdir()} == {"sweep.csv", "checkpoint.json", "per.png"}
    assert "iciwin" in points_table(points)
    assert "default" not in points_table(points)


def test_workers_and_a_service_give_the_same_counts(service_url):
    fields = SMALL | {"other_db": 3, "snr_db": 1, "transmissions": 2, "receivers": "irc default"}
    fields |= {"mcs": 11, "max_packets": 4, "run_length": 2}
    points = sweep(**fields, workers=1)
    assert 0 < sum(point.packet_errors for point in points) < 8
    assert sweep(**fields, workers=3, url=service_url) == points


def test_another_sender_is_like_the_packet_s_own_but_for_what_it_states():
    own, again, *others = scene_of(
        other_db=-3, other_overlap=0.5, other_speed_kmh=30, transmissions=2, channel="eva"
    )
    assert again == {"retransmits": 0, "slot": 4}
    changed = {"snr_db": 7, "subchannel": 1, "speed_kmh": 30}
    assert others == [own | changed | {"slot": slot} for slot in (0, 4)]
    _, near, fixed = scene_of(others=[{"relative_db": 6, "mcs": 9}, {"snr_db": 2, "doppler": 0.1}])
    assert (near["snr_db"], near["mcs"], "packet_bytes" in near) == (16, 9, False)
    assert (fixed["snr_db"], "speed_kmh" in fixed) == (2, False)
    wifi = {"standard": "802.11p", "resource_blocks": None, "packet_bytes": 100}
    assert scene_of(**wifi, other_overlap=0.25)[1]["start_us"] == 0.75 * (40 + 9 * 8)


def test_retransmissions_and_layers_do_what_they_promise():
    fields = SMALL | {"channel": "awgn", "speed_kmh": 0, "mcs": 11, "snr_db": -1}
    assert [sweep(**fields, transmissions=n, real_control=True)[0].per for n in (1, 2)] == [1, 0]
    one, two = (sweep(**SMALL, snr_db=20, layers=n, real_control=True)[0] for n in (1, 2))
    assert (one.per, two.per) == (0, 0)
    assert two.packet_bytes == pytest.approx(2 * one.packet_bytes, rel=0.05)


def test_a_version_3_checkpoint_resumes(tmp_path, runs_made):
    shutil.copy(FIXTURES / "checkpoint_v3.json", tmp_path / "checkpoint.json")
    stored, _ = json.loads((tmp_path / "checkpoint.json").read_text())["points"]
    (point,) = sweep(**SMALL, snr_db=0, other_db=6, other_overlap=0.5, out=tmp_path)
    sweep(**SMALL | {"receivers": "default"}, snr_db=0, effort="on_demand", out=tmp_path)
    assert runs_made == []
    assert point.packet_errors == stored["tallies"]["irc"]["packet_errors"] > 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"other_overlap": 0.3}, "multiple of 1/2"),
        ({"others": [{}, {"mcs": 40}]}, "^others.1.mcs: "),
        ({"others": [{"power": 3}]}, "^others.0: unknown field 'power'"),
        ({"others": {"snr_db": 3, "relative_db": 1}}, "not both"),
        ({"other_overlap": 0, "frame_options": {"bandwidth_mhz": 10}}, "the other sender's sub"),
        ({"other_db": 0, "real_control": False}, "always have it"),
        ({"retransmission_gap": 3}, "needs transmissions"),
        ({"standard": "lte_v2x", "layers": 2}, "lte_v2x has only one"),
        ({"standard": "lte_v2x", "resource_blocks": 8, "transmissions": 3}, "at most twice"),
        ({"other_db": 0, "receivers": {"x": {"max_doppler": 0.1}}}, "has no settings"),
        ({"real_control": True, "frame_options": {"psfch_period": 3}}, "frame_options: psfch_per"),
        ({"standard": None, "mcs": None, "resource_blocks": None}, "needs a standard"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_work(tmp_path, fields, message):
    with pytest.raises(ConfigError, match=message):
        sweep(**SMALL | fields, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_fleet_s_sweep_counts_its_scenes_and_resumes(tmp_path):
    fleet = {"control_words": "fleet", "radio": {"base": "typical", "evm_db": -9}}
    fields = SMALL | fleet | {"snr_db": 1, "other_db": 3, "antenna_correlation": 0.5}
    fields |= {"receivers": "irc_sic", "out": tmp_path}
    (point,) = sweep(**fields)
    again = Sweep({k: v for k, v in fields.items() if k != "out"}, tmp_path, False)
    assert again.finished == 1
    assert "correlation 0.5" in again.title
    assert "typical radios but for evm_db -9.0, a fleet's control words" in again.title
    (job,) = again.scenario.jobs
    plain = [{k: v for k, v in s.items() if k not in fleet} for s in job.scene]
    settings = fleet | {"standard": job.standard, "antennas": 2, "receiver": "irc_sic"}
    decoded = iciwin.scenes([plain] * 8, **settings).decoded
    assert 0 < point.packet_errors == sum(not row[0] for row in decoded)


@pytest.mark.parametrize("sharing", [{}, {"other_db": 0}])
def test_defaults_that_are_spelt_out_make_the_same_points(sharing):
    spelt = {"control_words": "drawn", "radio": "Ideal", "antenna_correlation": 0.0}
    keys = {
        Sweep(SMALL | sharing | own, None, False).scenario.jobs[0].model_dump_json()
        for own in ({}, spelt)
    }
    assert len(keys) == 1
    assert not any(name in keys.copy().pop() for name in spelt)


def test_in_a_fleet_the_other_sender_repeats_its_packet_too():
    for words, repeated in (("drawn", None), ("fleet", 2)):
        scene = scene_of(transmissions=2, other_db=0, control_words=words)
        assert [each.get("retransmits") for each in scene] == [None, 0, None, repeated]
        assert [each.get("slot", 0) for each in scene] == [0, 4, 0, 4]


def test_correlated_antennas_lose_a_lone_sender_s_diversity():
    fields = LINK | {"channel": "rayleigh", "snr_db": 2, "max_packets": 100, "receivers": "irc_sic"}
    apart, alike = (sweep(**fields, antenna_correlation=x)[0].packet_errors for x in (0, 1))
    assert alike > 1.5 * apart > 0


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"antenna_correlation": 2}, "antenna_correlation: got 2"),
        ({"radio": {"evm_db": 8}}, "radio.evm_db: got 8"),
        ({"control_words": "same"}, "control_words: "),
        ({"others": [{"radio": "bad"}]}, "others.0.radio: "),
        ({"radio": "limit", "real_control": False}, "real_control: "),
    ],
)
def test_a_fleet_s_settings_are_refused_by_name(fields, words):
    with pytest.raises(ConfigError, match=f"^{words}"):
        sweep(**SMALL | fields)
