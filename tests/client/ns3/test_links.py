"""The C++ headers choose among a table's links as `PerTable` does."""

import subprocess
import warnings

import pytest

from iciwin import StateError
from iciwin_sim import PerTable
from tests.support import require
from tests.support.processes import ROOT

TABLE = ROOT / "tests/simulator/tables/fixtures/per-table_v2.csv"
PROGRAM = """
#include "iciwin-curves.h"
int main(int, char** words) try {
  const iciwin::Curves curves(iciwin::PerTable(words[1]), "conventional", "", words[2]);
  const int mcs = std::stoi(words[3]);
  std::cout << curves.Nearest(mcs, 20, 0).link << "," << curves.Nearest(mcs, 20, 0).At(1);
} catch (const std::runtime_error& error) {
  std::cerr << error.what();
}
"""


@pytest.fixture(scope="module")
def chosen(tmp_path_factory):
    program = tmp_path_factory.mktemp("links") / "choose"
    flags = "-std=c++17", "-Wall", "-Wextra", "-Werror", f"-I{ROOT}/client/ns3", "-xc++", "-"
    subprocess.run([require("g++"), *flags, "-o", program], input=PROGRAM, text=True, check=True)

    def run(link, table=TABLE, mcs=2):
        return subprocess.run([program, table, link, str(mcs)], capture_output=True, text=True)

    return run


@pytest.mark.parametrize(
    "link", ["", "Antennas=1", "antennas=2", "frequency_offset_hz=2000", "channel=highway_nlos"]
)
def test_both_readers_choose_and_warn_alike(chosen, link):
    with warnings.catch_warnings(record=True, action="always") as warned:
        curve = PerTable(TABLE).nearest(receiver="conventional", link=link)
    done = chosen(link)
    name, per = done.stdout.split(",")
    assert (name, float(per)) == (curve.link, pytest.approx(curve.at(1), abs=1e-5))
    assert ("warning" in done.stderr) == bool(warned)


def test_a_curve_of_another_mcs_comes_with_one_warning(chosen):
    right, other = chosen("antennas=2"), chosen("antennas=2", mcs=0)
    assert (right.stdout, right.stderr) == (other.stdout, "")
    assert other.stderr.count("no curve for MCS 0 of 802.11p, so that of MCS 2 is used") == 1


def test_a_link_that_the_table_lacks_is_refused(chosen):
    assert "'channel=highway_nlos antennas=2'; got 'antennas=4'" in chosen("antennas=4").stderr


@pytest.mark.parametrize(
    ("right", "slip", "words"),
    [
        (",channel=highway_nlos antennas=1\n", ",channel=highway_nlos antennas\n", "words such as"),
        (",channel=highway_nlos antennas=1\n", ",../channel=x\n", "words such as"),
        ("iciwin-per-table 2", "iciwin-per-table 1", "line 19: link differs"),
    ],
)
def test_a_slip_in_a_link_does_not_start_another_curve(chosen, tmp_path, right, slip, words):
    (table := tmp_path / "table.csv").write_text(TABLE.read_text().replace(right, slip, 1))
    assert words in chosen("", table).stderr
    with pytest.raises(StateError, match=words):
        PerTable(table)
