"""Reading a table in Python."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from iciwin import ConfigError, IciwinWarning, StateError
from iciwin_sim import PerTable

FIXTURE = Path(__file__).parent / "fixtures/per-table_v1.csv"
HEAD = (
    "# iciwin-per-table 1\nstandard,receiver,mcs,packet_bytes,speed_kmh,bandwidth_mhz,sinr_db,per\n"
)
ROW = "802.11p,default,2,300,500,8.125,{},{}\n".format


@pytest.fixture
def read(tmp_path):
    def table(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return PerTable(path)

    return table


def contents(table):
    return [{name: np.asarray(x).tolist() for name, x in vars(c).items()} for c in table.curves]


def test_a_released_table_opens_whole():
    rows = list(csv.DictReader(x for x in FIXTURE.read_text().splitlines() if x[0] != "#"))
    curves = PerTable(FIXTURE).curves
    for name in ("sinr_db", "per", "per_low", "per_high"):
        values = np.concatenate([getattr(curve, name) for curve in curves])
        assert values.tolist() == [float(row[name]) for row in rows]


def test_below_on_between_and_past_the_points(read):
    curve = read(HEAD + ROW(0, 0.2) + ROW(-8, 0.8) + ROW(4, 0)).nearest()
    assert curve.at([-8.1, -8, -4, 1, 60]) == pytest.approx([1, 0.8, 0.4, 0.15, 0])
    assert read(HEAD + ROW(0, 0.2)).nearest().at(60) == pytest.approx(0.2)


def test_the_nearest_curve_is_chosen_and_a_distant_one_warned_of():
    table = PerTable(FIXTURE)
    curve = table.nearest(receiver="iciwin", packet_bytes=110, speed_kmh=400)
    assert (curve.receiver, curve.speed_kmh) == ("default", 500)
    with pytest.warns(IciwinWarning, match="packet_bytes: the nearest curve, of 100,"):
        table.nearest(packet_bytes=350, speed_kmh=0)
    with pytest.raises(ConfigError, match=r"mcs: got 3, .* has: 2"):
        table.nearest(mcs=3, speed_kmh=0)
    with pytest.raises(ConfigError, match=r"speed_kmh: .* 0.0, 500.0"):
        table.nearest()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_table_that_a_spreadsheet_saved_again(read, encoding):
    text = FIXTURE.read_text().replace(",", ";")
    saved = re.sub(r"(?<!802)\.", ",", text).replace("\n", ";;\r\n").upper()
    assert contents(read("\ufeff" + saved, encoding)) == contents(PerTable(FIXTURE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD, "holds no curve"),
        ("sinr_db,per\n0,1\n", "line 1: expected the line '# iciwin-per-table 1'"),
        (HEAD.replace(" 1", " 3"), "has version '3'"),
        (HEAD.replace(",per", ",bler"), "one column named per"),
        (HEAD + ROW(0, 50), "line 3: per is '50', expected a number from 0 to 1"),
        (HEAD + ROW("nan", 1), "sinr_db is 'nan'"),
        (HEAD + ROW(0, 1).replace("300", "1.000"), "packet_bytes is '1.000'"),
        (HEAD + ROW(0, 1).replace("default", "../x"), "receiver is '../x'"),
        (HEAD + ROW(0, 1)[:-3], "line 3: has 7 cells"),
        (HEAD + 2 * ROW(0, 1), "line 4: repeats"),
    ],
)
def test_a_fault_is_named(read, text, words):
    with pytest.raises(StateError, match=re.escape(words)):
        read(text)


def test_links_that_share_the_first_five_columns_stay_apart():
    table = PerTable(FIXTURE.with_name("per-table_v2.csv"))
    plain, offset, two = table.curves
    assert two.link == "channel=highway_nlos antennas=2"
    assert two.at(0) < plain.at(0)
    assert table.nearest(receiver="conventional", link="Antennas=1") is plain
    assert table.nearest(receiver="conventional", link="frequency_offset_hz=2000") is offset
    with pytest.warns(IciwinWarning, match="the last is used"):
        assert table.nearest(receiver="conventional") is two
    with pytest.raises(ConfigError, match="antennas=2"):
        table.nearest(receiver="conventional", link="antennas=4")
