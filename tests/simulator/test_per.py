import csv
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iciwin import ConfigError
from iciwin_sim import write_per_csv, write_per_wilab

NR = {"technology": "nr", "mcs": 13, "packet_bytes": 350}


def test_csv_keeps_the_measured_points_in_order_of_sinr(tmp_path):
    per = np.array([0.1, 1, 0.2, 0], np.float32)
    path = write_per_csv(tmp_path / "new" / "per.csv", [2.5, -1, 4, 6], per)
    with path.open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["sinr_db", "per"], ["-1", "1"], ["2.5", "0.1"], ["4", "0.2"], ["6", "0"]]


@pytest.mark.parametrize(
    ("technology", "label"), [("11p", "11p"), ("802.11p", "11p"), ("LTE", "LTE"), ("NR", "LTE")]
)
def test_wilab_name(tmp_path, technology, label):
    path = write_per_wilab(tmp_path, [0, 1], [1, 0], technology=technology, mcs=7, packet_bytes=190)
    assert path == tmp_path / f"PER_{label}_MCS7_190B.txt"


def test_wilab_keeps_the_last_one_and_the_first_zero(tmp_path):
    path = write_per_wilab(tmp_path, [-4, -2, 0, 0.5, 4, 6], [1, 1, 0.5, 0.0125, 0, 0], **NR)
    assert path.read_bytes() == b"-2\t1\n0\t0.5\n0.5\t0.0125\n4\t0\n"


def test_a_rise_is_pooled_and_keeps_its_extent(tmp_path):
    path = write_per_wilab(tmp_path, range(6), [1, 0.1, 0.2, 0.3, 0.01, 0], **NR)
    assert path.read_text() == "0\t1\n1\t0.2\n3\t0.19998\n4\t0.01\n5\t0\n"


def test_a_floor_is_reported_and_reaches_the_last_sinr(tmp_path):
    with pytest.warns(UserWarning, match=r"floor at PER 0\.004.*no errors above 30 dB"):
        path = write_per_wilab(tmp_path, [0, 10, 20, 25, 30], [1, 0.1, 0.004, 0.003, 0.005], **NR)
    assert np.loadtxt(path)[-1] == pytest.approx([30, 0.004], rel=1e-3)


def test_rayleigh_fading_is_no_floor(tmp_path):
    sinr = np.arange(-5, 31.0)
    per = 1 - np.exp(-(10 ** (-sinr / 10)))
    np.testing.assert_allclose(
        np.loadtxt(write_per_wilab(tmp_path, sinr, per, **NR))[:, 1], per, 1e-5
    )


@pytest.mark.parametrize(
    ("per", "message"),
    [([1, 0.5, 0.05], "stops at PER 0.05"), ([0.3, 0.1, 0], "starts at PER 0.3")],
)
def test_a_curve_cut_short_is_reported(tmp_path, per, message):
    with pytest.warns(UserWarning, match=message):
        write_per_wilab(tmp_path, [0, 5, 10], per, **NR)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 20), min_size=1, max_size=30))
def test_any_curve_gives_a_table_that_can_be_inverted(tmp_path_factory, errors):
    with warnings.catch_warnings(action="ignore"):
        path = write_per_wilab(
            tmp_path_factory.getbasetemp(), range(len(errors)), np.divide(errors, 20), **NR
        )
    sinr, per = np.loadtxt(path, ndmin=2).T
    assert (np.diff(sinr) > 0).all()
    assert (np.diff(per) < 0).all()
    assert 0 <= per[-1] <= per[0] <= 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"per": [100, 5]}, "per: got 100, expected rates from 0 to 1"),
        ({"per": [1, np.nan]}, "per: .* finite"),
        ({"per": [1, [0, 1]]}, "per: .* finite"),
        ({"per": [1]}, "per: got 1 values for 2"),
        ({"sinr_db": [3, 3]}, "sinr_db: 3 is listed twice"),
        ({"sinr_db": ["a", "b"]}, "sinr_db: .* real numbers"),
        ({"technology": "wifi"}, "technology: .*wifi"),
        ({"mcs": "../7"}, "mcs: got '../7'"),
        ({"packet_bytes": 0}, "packet_bytes: got 0"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, change, message):
    with pytest.raises(ConfigError, match=message):
        write_per_wilab(tmp_path, **{"sinr_db": [0, 1], "per": [1, 0], **NR, **change})
    assert not list(tmp_path.iterdir())
