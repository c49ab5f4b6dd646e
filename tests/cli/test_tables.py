"""`iciwin tables`, on a small link."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from iciwin_cli._main import main
from iciwin_sim import PerTable, sweep
from iciwin_sim._sweep import Sweep
from iciwin_sim._tables import Lattice, Tables

FIXTURE = Path(__file__).parents[1] / "simulator/tables/fixtures/per-table_v1.csv"
FLAGS = "--standard 802.11p --packet-bytes 20 --receivers conventional --max-packets 12 --step-db 2"
QUICK = "--max-packets 2 --step-db 8"


def tables(out, flags=""):
    return main(["tables", "--out", str(out), "--workers", "1", *f"{FLAGS} {flags}".split()])


def rows(path):
    return list(csv.DictReader(x for x in path.read_text().splitlines() if not x.startswith("#")))


def test_each_curve_has_its_range_the_sweeps_counts_and_its_own_wilab_file(tmp_path, capsys):
    assert tables(tmp_path, "--mcs 0 4 --speed-kmh 300") == 0
    table = tmp_path / "per-table.csv"
    assert table.read_text().startswith("# iciwin-per-table 1\n")
    assert "highway NLOS" in table.read_text()
    assert list(rows(table)[0]) == [*rows(FIXTURE)[0], "link"]
    starts = []
    for mcs in (0, 4):
        curve = [row for row in rows(table) if row["mcs"] == str(mcs)]
        assert (curve[0]["per"], curve[-1]["per"]) == ("1", "0")
        starts.append(float(curve[0]["sinr_db"]))
        wilab = np.loadtxt(tmp_path / f"wilab/802.11p/conventional/300kmh/PER_11p_MCS{mcs}_20B.txt")
        assert wilab[0].tolist() == [starts[-1], 1]
    assert starts[0] < 0 <= starts[1]
    fields = {"standard": "802.11p", "mcs": 4, "packet_bytes": 20, "receivers": "conventional"}
    [point] = sweep(**fields, speed_kmh=300, snr_db=curve[1]["sinr_db"], max_packets=12)
    assert (point.packets, point.packet_errors) == (12, int(curve[1]["packet_errors"]))
    assert capsys.readouterr().err.count("rests on too few packets") == 2


def test_it_resumes_where_it_was_interrupted(tmp_path, monkeypatch, capsys):
    run, done = Sweep.run, []

    def interrupted(self, **options):
        done.append(self.finished == len(self.scenario.jobs))
        if len(done) == 3:
            raise KeyboardInterrupt
        run(self, **options)

    assert tables(tmp_path / "whole", "--channel awgn") == 0
    monkeypatch.setattr(Sweep, "run", interrupted)
    assert tables(tmp_path, "--channel awgn") == 130
    assert "to resume" in capsys.readouterr().err
    assert not (tmp_path / "per-table.csv").exists()
    assert tables(tmp_path, "--channel awgn") == 0
    assert done[3:6] == [True, True, False]
    assert (tmp_path / "per-table.csv").read_text() == (
        tmp_path / "whole/per-table.csv"
    ).read_text()


def keys(out):
    return [(c.standard, c.mcs, c.packet_bytes) for c in PerTable(out / "per-table.csv").curves]


def test_each_standard_gets_its_own_mcs_and_keywords_and_a_plot_is_drawn(tmp_path, capsys):
    links = (
        "--standard 802.11p nr_sidelink --mcs 2 nr_sidelink=21 --packet-bytes 100,350 802.11p=20"
    )
    assert tables(tmp_path, f"{links} --overhead 9 --speed-kmh 0 --max-packets 2 --step-db 8") == 0
    assert keys(tmp_path) == [
        ("802.11p", 2, 20),
        ("nr_sidelink", 21, 100),
        ("nr_sidelink", 21, 350),
    ]
    out, err = capsys.readouterr()
    assert "MCS 21, 10 resource blocks" in out
    block = int(re.search(r"100 and 350 bytes are padded to the same block of (\d+)", err)[1])
    assert 350 <= block < 453  # which it is without the overhead
    assert "; overhead 9" in (tmp_path / "per-table.csv").read_text()
    assert (tmp_path / "per-table.png").read_bytes().startswith(b"\x89PNG")


def test_real_control_and_two_layers_reach_the_link(tmp_path, capsys):
    flags = "--standard lte_v2x nr_sidelink --real-control --layers 2 --antennas 2 --speed-kmh 0"
    assert tables(tmp_path, f"{flags} --max-packets 2 --step-db 8") == 0
    lte, nr = capsys.readouterr().out.splitlines()[:2]
    assert "8 resource blocks" in lte
    assert "real control" in lte
    assert "2 layers" in nr


def test_a_second_run_adds_to_a_released_table_and_sets_aside_what_it_replaces(tmp_path, capsys):
    table, quick = tmp_path / "per-table.csv", "--mcs 2 --speed-kmh 0 --max-packets 2 --step-db 8"
    table.write_bytes(FIXTURE.read_bytes())
    assert tables(tmp_path, quick) == 0
    assert "Kept 4 curves of 802.11p" in capsys.readouterr().err
    released = [row | {"link": ""} for row in rows(FIXTURE)]
    assert [row for row in rows(table) if row["packet_bytes"] == "100"] == released
    assert "errors 50; max_packets 400" in table.read_text()
    assert keys(tmp_path)[-1] == ("802.11p", 2, 20)

    before = table.read_text()
    assert tables(tmp_path, quick) == 0
    assert table.read_text() == before
    assert not list(tmp_path.glob("*.old-*"))

    assert tables(tmp_path, f"{quick} --max-packets 3 --carrier-ghz 5.9") == 0
    assert "Replaced 1 curve of 802.11p" in capsys.readouterr().err
    assert (tmp_path / "per-table.old-1.csv").read_text() == before
    assert table.read_text().startswith("# iciwin-per-table 1\n")

    assert tables(tmp_path, f"{quick} --antennas 2") == 0
    assert "differ in antennas (1, 2)" in capsys.readouterr().err


def test_a_second_link_names_all_of_a_released_tables_curves(tmp_path):
    table, link = tmp_path / "per-table.csv", "--mcs 2 --packet-bytes 100 --speed-kmh 0"
    table.write_bytes(FIXTURE.read_bytes())
    assert tables(tmp_path, f"{link} {QUICK} --antennas 2") == 0
    for curve in PerTable(FIXTURE).curves:
        asked = {"receiver": curve.receiver, "speed_kmh": curve.speed_kmh, "link": "antennas=1"}
        assert PerTable(table).nearest(**asked).per.tolist() == curve.per.tolist()
    assert tables(tmp_path, f"{link} {QUICK}") == 0
    assert len(PerTable(table).curves) == 5


NR = "--standard nr_sidelink --mcs 13 --packet-bytes 200"


def test_nr_takes_more_pilots_at_the_speeds_that_need_them(tmp_path):
    assert tables(tmp_path, f"{NR} --speed-kmh 100 500 --max-packets 20 --step-db 4") == 0
    slow, fast = PerTable(tmp_path / "per-table.csv").curves
    assert "resource_blocks=10 dmrs_symbols=2" in slow.link
    assert "resource_blocks=20 dmrs_symbols=4" in fast.link
    assert (slow.bandwidth_mhz, fast.bandwidth_mhz) == (3.6, 7.2)
    assert fast.at(6) > 0.1 > fast.at(14)


@pytest.mark.parametrize(
    ("fields", "dmrs_symbols"),
    [
        ({"mcs": "4", "speed_kmh": 200}, 2),
        ({"mcs": "27", "speed_kmh": 100}, 4),
        ({"speed_kmh": 100, "spacing_khz": 15}, 4),
        ({"speed_kmh": 250, "spacing_khz": 60}, 2),
        ({"speed_kmh": 250, "carrier_ghz": 2}, 2),
        ({"speed_kmh": 500, "dmrs_symbols": 2}, 2),
        ({"speed_kmh": 500, "resource_blocks": 10}, 2),
        ({"speed_kmh": 500, "spacing_khz": 60, "frame_options": {"bandwidth_mhz": 10}}, 2),
    ],
)
def test_the_pilots_depend_on_the_doppler_shift_and_the_rate(tmp_path, fields, dmrs_symbols):
    link = {"standard": "nr_sidelink", "mcs": "13", "packet_bytes": "50"}
    for curve in Tables(link | fields, Lattice(), tmp_path, False).curves:
        assert f"dmrs_symbols={dmrs_symbols}" in curve.key.link


@pytest.mark.parametrize("other", ["--dmrs-symbols 4", "--delay-spread-ns 300", "--overhead 9"])
def test_another_links_curve_never_takes_a_curves_place(tmp_path, capsys, other):
    table, wilab = tmp_path / "per-table.csv", tmp_path / "wilab/nr_sidelink/conventional/0kmh"
    assert tables(tmp_path, f"{NR} {QUICK} --speed-kmh 0") == 0
    before, [file] = rows(table), wilab.iterdir()
    first = file.read_text()
    assert tables(tmp_path, f"{NR} {QUICK} --speed-kmh 0 {other}") == 0
    assert "keeps both" in capsys.readouterr().err
    assert table.read_text().startswith("# iciwin-per-table 2\n")
    assert rows(table)[: len(before)] == before
    assert table.read_text().count("Measured by") == 2
    word = other[2:].replace("-", "_").replace(" ", "=")
    later = PerTable(table).nearest(receiver="conventional", link=word)
    assert later.link != before[0]["link"]
    apart = {path.parent.name: path.read_text() for path in wilab.glob("*/*.txt")}
    links = (link.replace(" ", "-") for link in (before[0]["link"], later.link))
    assert apart == dict(zip(links, (first, file.read_text()), strict=True))


@pytest.mark.parametrize(
    ("comment", "megahertz", "flags", "same"),
    [
        ("", 7.2, "", False),
        ("", 7.2, "--dmrs-symbols 4", True),
        ("", 3.6, "--delay-spread-ns 300", False),
        (
            "NR sidelink MCS 13, 20 resource blocks at 30 kHz, 2 DMRS",
            7.2,
            "--dmrs-symbols 4",
            False,
        ),
        ("Measured by iciwin 0.2.0 with mcs 13; delay_spread_ns 300", 3.6, "", False),
        ("{}: Measured by iciwin 0.3.0; errors 5; overhead 9", 3.6, "", False),
        ("{}: Measured by iciwin 0.3.0; errors 5; overhead 9", 3.6, "--overhead 9", True),
    ],
)
def test_a_releases_curve_is_replaced_only_by_its_own_link(
    tmp_path, comment, megahertz, flags, same
):
    comment = comment.format("nr_sidelink, MCS 13, 200 bytes, 0 km/h, conventional")
    (table := tmp_path / "per-table.csv").write_text(
        f"# iciwin-per-table 1\n# {comment}\n"
        "standard,receiver,mcs,packet_bytes,speed_kmh,sinr_db,per,bandwidth_mhz,channel\n"
        f"nr_sidelink,conventional,13,200,0,1.5,0.25,{megahertz},tdl_a\n"
    )
    assert tables(tmp_path, f"{NR} {QUICK} --speed-kmh 0 {flags}") == 0
    *earlier, _ = PerTable(table).curves
    assert [curve.per.tolist() for curve in earlier] == ([] if same else [[0.25]])
    assert all(f"bandwidth_mhz={megahertz}" in curve.link for curve in earlier)


def test_a_table_that_cannot_be_read_is_set_aside(tmp_path, capsys):
    (tmp_path / "per-table.csv").write_text("# iciwin-per-table 3\n")
    assert tables(tmp_path, "--speed-kmh 0 --max-packets 2 --step-db 8") == 0
    assert "has version '3'" in capsys.readouterr().err
    assert (tmp_path / "per-table.old-1.csv").read_text() == "# iciwin-per-table 3\n"


def test_a_link_that_loses_everything_does_so_in_wilab_too(tmp_path, capsys):
    assert tables(tmp_path, "--mcs 7 --speed-kmh 0 --max-snr-db 0") == 0
    assert "still has a PER of 1 at 0 dB" in capsys.readouterr().err
    [file] = tmp_path.glob("wilab/**/*.txt")
    assert file.read_text() == "0\t1\n150\t0.9999\n"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mcs 2 9", "mcs"),
        ("--receivers best", "best"),
        ("--step-db 0", "step_db"),
        ("--standard 802.11p nr_sidelink --mcs 13", "as in --mcs 802.11p=2"),
        ("--mcs lte_v2x=7", "which --standard lacks"),
        ("--mcs 802.11p=", "mcs"),
        ("--mcs-table 2", "belongs to nr_sidelink"),
        ("--standard nr_sidelink --sci2-beta much", "sci2_beta"),
    ],
)
def test_a_fault_is_named_before_any_work(tmp_path, capsys, flags, words):
    assert tables(tmp_path / "out", flags) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
