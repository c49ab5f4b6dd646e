"""The search for a curve's range, on rates that are known."""

import math

import numpy as np
import pytest

from iciwin import ConfigError
from iciwin_sim._tables import Curve, Lattice
from iciwin_sim._tables.curve import Count

LINK = {"standard": "802.11p", "mcs": 2, "packet_bytes": 300, "speed_kmh": 500}


def waterfall(middle_db, floor=0.0):
    return lambda snr_db: floor + (1 - floor) * math.erfc(snr_db - middle_db) / 2


def measured(per, packets=1000, **lattice):
    curve = Curve("default", LINK, {}, Lattice(**lattice))
    for _ in range(40):
        for snr_db in curve.wanted():
            lost = round(packets * per(snr_db))
            count = Count(packets, lost, 0, (lost + 3.7) / packets)
            curve.counts[curve.lattice.index(snr_db)] = count
    assert not curve.wanted()
    return curve


@pytest.mark.parametrize("middle_db", [-17.3, -1, 0, 6.5, 31])
@pytest.mark.parametrize("step_db", [0.1, 1])
def test_a_waterfall_is_found_wherever_it_lies(middle_db, step_db):
    curve = measured(waterfall(middle_db), step_db=step_db)
    (_, first), *_, (_, last) = curve.points()
    assert first.per >= 0.99
    assert last.per == 0
    assert curve.snr_at(0.1) == pytest.approx(middle_db + 0.906, abs=0.15)
    assert len(curve.counts) <= 24
    assert curve.doubts() == []


def test_few_points_follow_a_rayleigh_curve():
    def per(snr_db):
        return 1 - math.exp(-(10 ** (-snr_db / 10)))

    curve = measured(per, max_snr_db=60)
    snr_db, counts = zip(*curve.points()[:-1], strict=True)
    between = np.arange(-4, 20, 0.5)
    drawn = np.exp(np.interp(between, snr_db, np.log([count.per for count in counts])))
    np.testing.assert_allclose(drawn, [per(x) for x in between], rtol=0.08)
    assert len(curve.counts) < 16


@pytest.mark.parametrize("floor", [0.02, 1])
def test_a_floor_is_followed_to_the_highest_snr_and_reported(floor):
    curve = measured(waterfall(5, floor), max_snr_db=37)
    assert curve.points()[-1][0] == 37
    assert curve.snr_at(0.01) is None
    [doubt] = curve.doubts()
    assert f"PER of {floor} at 37 dB" in doubt


@pytest.mark.parametrize(("packets", "words"), [(200, "none lost of 200"), (20, "lost of 20;")])
def test_too_few_packets_are_reported(packets, words):
    [doubt] = measured(waterfall(5), packets).doubts()
    assert "too few packets" in doubt
    assert words in doubt


@pytest.mark.parametrize("fields", [{"step_db": 0}, {"step_db": math.nan}, {"max_snr_db": 1e9}])
def test_a_lattice_that_could_not_end_is_refused(fields):
    with pytest.raises(ConfigError, match=next(iter(fields))):
        Lattice(**fields)
