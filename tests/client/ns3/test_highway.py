"""The ns-3 error model, through the example, built with the command that its page gives."""

import csv
import re
import subprocess

import numpy as np
import pytest

from tests.support.processes import ROOT

FIXTURE = ROOT / "tests/simulator/tables/fixtures/per-table_v1.csv"
HEAD = (
    "# iciwin-per-table 1\nstandard,receiver,mcs,packet_bytes,speed_kmh,bandwidth_mhz,sinr_db,per\n"
)


@pytest.fixture(scope="module")
def program(built):
    return built("highway")


@pytest.fixture
def highway(program, tmp_path):
    """Runs it on a table's text. Returns the ratios, a row for each distance, or its complaint."""

    def run(text, encoding="utf-8", **options):
        (table := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        flags = [f"--{name}={value}" for name, value in options.items()]
        done = subprocess.run(
            [program, f"--table={table}", *flags], capture_output=True, text=True, timeout=100
        )
        run.warnings = done.stderr
        if done.returncode:
            assert done.returncode == 2
            return done.stderr
        lines = [line.split() for line in done.stdout.splitlines()]
        return np.array([line[1:] for line in lines if line[0][-1].isdigit()], float)

    return run


def curve(points, mcs=2, size=300, speed=500, standard="802.11p"):
    return "".join(
        f"{standard},{receiver},{mcs},{size},{speed},8.125,{sinr_db},{per}\n"
        for receiver in ("conventional", "default")
        for sinr_db, per in points.items()
    )


def test_the_pages_lines_open_the_ready_table(built, tmp_path):
    page = (ROOT / "docs/network-simulators.md").read_text()
    include, lines = re.search(r"```cpp\n(#include .*?\n)(.*?)```", page, re.S).groups()
    source = tmp_path / "page.cc"
    source.write_text(f"{include}int main() {{ ns3::NetDeviceContainer devices; {lines} }}")
    subprocess.run([built("highway", source=source)], cwd=ROOT, check=True)


def test_reception_at_a_fixed_sinr_is_within_the_tables_interval(highway):
    text = FIXTURE.read_text()
    rows = list(csv.DictReader(line for line in text.splitlines() if line[0] != "#"))
    chosen = [row for row in rows if 0.03 < float(row["per"]) < 0.9][::3]
    assert len({(row["receiver"], row["speed_kmh"]) for row in chosen}) == 4
    for row in chosen:
        [ratios] = highway(
            text, sinr=row["sinr_db"], speed=float(row["speed_kmh"]) / 2, packets=1500
        )
        lost = 1 - ratios[["conventional", "default"].index(row["receiver"])]
        assert float(row["per_low"]) <= lost <= float(row["per_high"]), row


@pytest.mark.parametrize(("sinr", "per"), [(-8.1, 1), (-8, 0.8), (-4, 0.4), (60, 0.2)])
def test_below_on_between_and_past_the_points(highway, sinr, per):
    [[ratio, _]] = highway(HEAD + curve({-8: 0.8, 0: 0.2}), sinr=sinr, packets=1500)
    assert 1 - ratio == pytest.approx(per, abs=4 * np.sqrt(per * (1 - per) / 1500))


def test_among_many_cars_each_frame_gets_its_own_senders_speed(highway):
    text = HEAD + curve({3: 0}, speed=0) + curve({3: 1}, speed=500)
    ratios = highway(text, cars=60, packets=4)
    assert (ratios[:, 2:] == 0).all()
    assert ratios[0, 0] > 0.9
    assert ratios[-1, 0] < 0.1
    assert not highway.warnings


@pytest.mark.parametrize("mcs", range(8))
def test_the_frames_rate_and_size_choose_the_curve(highway, mcs):
    others = [curve({0: 1}, other) for other in range(8) if other != mcs]
    text = HEAD + curve({0: 0}, mcs) + curve({0: 1}, mcs, size=800) + "".join(others)
    assert highway(text, sinr=5, packets=5, bytes=320).tolist() == [[1, 1]]


def test_another_standards_curves_and_a_warning_of_distant_ones(highway):
    text = HEAD + curve({0: 1}, 7, standard="nr_sidelink") + curve({0: 1})
    text += curve({0: 0}, 13, standard="nr_sidelink")
    options = {"sinr": 5, "packets": 5, "standard": "nr_sidelink"}
    assert highway(text, **options).tolist() == [[0, 0]]
    assert highway(text, **options, mcs=13, bytes=1000, speed=10).tolist() == [[1, 1]]
    assert "nearest to 1000 bytes is that of 300" in highway.warnings
    assert "nearest to 20 km/h is that of 500" in highway.warnings
    assert "table has: 7 13" in highway(text, **options, mcs=12)
    assert "default with nr_sidelink;" in highway(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_table_that_a_spreadsheet_saved_again(highway, encoding):
    text = HEAD + curve({0.5: 1, 1.5: 0.25})
    saved = re.sub(r"(?<!802)\.", ",", text.replace(",", ";")).replace("\n", ";;\r\n")
    options = {"sinr": 1.5, "packets": 200}
    assert (
        highway("\ufeff" + saved.upper(), encoding, **options).tolist()
        == highway(text, **options).tolist()
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        (HEAD, "holds no curve"),
        ("sinr_db,per\n0,1\n", "line 1: expected the line '# iciwin-per-table 1'"),
        (HEAD.replace(" 1", " 3"), "not of version 1 to 2"),
        (HEAD.replace(",per", ",bler"), "one column named per"),
        (HEAD + curve({0: 50}), "line 3: per is '50', expected a number from 0 to 1"),
        (HEAD + curve({0: 1}).replace("default", "default."), "line 4: receiver is 'default.'"),
        (HEAD + curve({0: 1}, standard="11p"), "standard is '11p'"),
        (HEAD + curve({"nan": 1}), "sinr_db is 'nan'"),
        (HEAD + curve({0: 1})[:-3], "line 4: has 7 cells"),
        (HEAD + 2 * curve({0: 1}), "line 5: repeats"),
    ],
)
def test_a_fault_in_the_table_is_named(highway, text, words):
    assert words in highway(text)
