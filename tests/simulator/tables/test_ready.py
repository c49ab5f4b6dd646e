"""The table that the repository ships."""

import doctest
import re
from itertools import product

import numpy as np
import pytest

from iciwin_sim import PerTable, sweep
from tests.support.processes import ROOT

FOLDER = ROOT / "examples/per-table"
MCS = {"nr_sidelink": 11, "lte_v2x": 7, "802.11p": 2}


def test_it_has_every_curve_from_all_lost_to_few_and_each_has_a_wilab_file():
    table = PerTable(FOLDER / "per-table.csv")
    for standard, receiver, speed in product(MCS, ("conventional", "default"), (0, 250, 500)):
        curve = table.nearest(standard=standard, receiver=receiver, speed_kmh=speed)
        assert (curve.mcs, curve.packet_bytes, curve.speed_kmh) == (MCS[standard], 350, speed)
        assert curve.per[0] >= 0.99 > 0.01 > curve.per[-1]
        [file] = (FOLDER / "wilab" / standard / receiver / f"{speed}kmh").iterdir()
        assert np.loadtxt(file)[0, 0] == curve.sinr_db[0]


@pytest.mark.parametrize("standard", MCS)
def test_todays_receiver_still_loses_what_it_says(standard):
    curve = PerTable(FOLDER / "per-table.csv").nearest(standard=standard, speed_kmh=250)
    middle = np.argmin(abs(curve.per - 0.3))
    link = {"mcs": curve.mcs, "packet_bytes": 350, "speed_kmh": 250, "channel": "highway_nlos"}
    effort = {"max_packets": 40, "effort": "on_demand", "workers": 1, "seed": 1}
    [point] = sweep(
        standard=standard, receivers="default", snr_db=curve.sinr_db[middle], **link, **effort
    )
    assert point.per_low < curve.per_high[middle]
    assert point.per_high > curve.per_low[middle]


def test_the_pages_first_example(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs/network-simulators.md").read_text()
    example = re.search(r"^```pycon\n(.*?)^```", page, re.M | re.S)[1]
    test = doctest.DocTestParser().get_doctest(example, {}, "page", None, 0)
    assert doctest.DocTestRunner().run(test) == (0, 4)
