"""`iciwin tables`, on a small link."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from iciwin_cli._main import main
from iciwin_sim import PerTable, sweep
from iciwin_sim._sweep import Sweep

FIXTURE = Path(__file__).parents[1] / "simulator/tables/fixtures/per-table_v1.csv"
FLAGS = "--standard 802.11p --packet-bytes 20 --receivers conventional --max-packets 12 --step-db 2"


def tables(out, flags=""):
    return main(["tables", "--out", str(out), "--workers", "1", *f"{FLAGS} {flags}".split()])


def rows(path):
    return list(csv.DictReader(x for x in path.read_text().splitlines() if not x.startswith("#")))


def test_each_curve_has_its_range_the_sweeps_counts_and_its_own_wilab_file(tmp_path, capsys):
    assert tables(tmp_path, "--mcs 0 4 --speed-kmh 300") == 0
    table = tmp_path / "per-table.csv"
    assert table.read_text().startswith("# iciwin-per-table 1\n")
    assert "highway NLOS" in table.read_text()
    assert list(rows(table)[0]) == list(rows(FIXTURE)[0])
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
    assert [row for row in rows(table) if row["packet_bytes"] == "100"] == rows(FIXTURE)
    assert "errors 50; max_packets 400" in table.read_text()
    assert keys(tmp_path)[-1] == ("802.11p", 2, 20)

    before = table.read_text()
    assert tables(tmp_path, quick) == 0
    assert table.read_text() == before
    assert not list(tmp_path.glob("*.old-*"))

    assert tables(tmp_path, f"{quick} --antennas 2") == 0
    said = capsys.readouterr().err
    assert "Replaced 1 curve of 802.11p" in said
    assert "differ in antennas (1, 2)" in said
    assert (tmp_path / "per-table.old-1.csv").read_text() == before


def test_a_table_that_cannot_be_read_is_set_aside(tmp_path, capsys):
    (tmp_path / "per-table.csv").write_text("# iciwin-per-table 2\n")
    assert tables(tmp_path, "--speed-kmh 0 --max-packets 2 --step-db 8") == 0
    assert "has version '2'" in capsys.readouterr().err
    assert (tmp_path / "per-table.old-1.csv").read_text() == "# iciwin-per-table 2\n"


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
