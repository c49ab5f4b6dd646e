"""The search for a curve's points, and its forecast, on rates that are known."""

import math
import re

import numpy as np
import pytest

from iciwin import ConfigError
from iciwin_sim._tables.curve import Curve
from iciwin_sim._tables.progress import Progress
from iciwin_sim._tables.reading import Key
from iciwin_sim._tables.search import SCOUT_PACKETS, Count, Lattice, Search

KEY = Key("802.11p", "default", 2, 300, 500)


def waterfall(middle_db, floor=0.0):
    return lambda snr_db: floor + (1 - floor) * math.erfc(snr_db - middle_db) / 2


def rayleigh(snr_db):
    return 1 - math.exp(-(10 ** (-snr_db / 10)))


def points(search, per, packets=1000, errors=math.inf):
    """Fills the search, and yields the size of each point before it is entered."""
    stages = (
        (search.wanted_scouts, search.scouts, SCOUT_PACKETS),
        (
            search.wanted,
            search.counts,
            packets,
        ),
    )
    for wanted, counts, most in stages:
        for _ in range(40):
            for index in wanted():
                rate = per(search.lattice.snr_db(index))
                size = most if rate * most <= errors else math.ceil(errors / rate)
                yield size
                lost = round(size * rate)
                counts[index] = Count(size, lost, 0, (lost + 3.7) / size)
        assert not wanted()


def measured(per, packets=1000, **lattice):
    search = Search(Lattice(**lattice))
    list(points(search, per, packets))
    return Curve(KEY, {}, {}, "", search)


@pytest.mark.parametrize("middle_db", [-17.3, -1, 0, 6.5, 31])
@pytest.mark.parametrize("step_db", [0.1, 1])
def test_a_waterfall_is_found_wherever_it_lies(middle_db, step_db):
    curve = measured(waterfall(middle_db), step_db=step_db)
    (_, first), *_, (_, last) = curve.points()
    assert first.per >= 0.99
    assert last.per == 0
    assert float(curve.crossing(0.1).removesuffix(" dB")) == pytest.approx(
        middle_db + 0.906, abs=0.15
    )
    assert len(curve.search.counts) <= (8 if step_db == 1 else 14)
    assert curve.doubts() == []


def test_a_crossing_is_no_more_exact_than_its_packets():
    search = Search(Lattice(step_db=8))
    search.counts |= {0: Count(20, 20, 0.8, 1), 1: Count(20, 0, 0, 0.2)}
    curve = Curve(KEY, {}, {}, "", search)
    assert [curve.crossing(per) for per in (0.1, 0.01)] == ["0 to 8 dB", "too few packets"]


def test_few_packets_follow_a_rayleigh_curve():
    search = Search(Lattice(max_snr_db=60))
    assert sum(points(search, rayleigh, errors=100)) < 5500
    snr_db, counts = zip(*sorted(search.counts.items())[:-1], strict=True)
    between = np.arange(-4, 20, 0.5)
    drawn = np.exp(np.interp(between, snr_db, np.log([count.per for count in counts])))
    np.testing.assert_allclose(drawn, [rayleigh(x) for x in between], rtol=0.12)


@pytest.mark.parametrize("floor", [0.02, 1])
def test_a_floor_is_followed_to_the_highest_snr_and_reported(floor):
    curve = measured(waterfall(5, floor), max_snr_db=37)
    assert curve.points()[-1][0] == 37
    assert curve.crossing(0.01) == "never"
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


@pytest.mark.parametrize("per", [rayleigh, waterfall(5.3)])
def test_progress_is_told_within_a_point_and_forecasts_the_end(per):
    """A packet takes 10 ms."""
    now, told, search = [0.0], [], Search(Lattice())
    curves = [Curve(KEY, {}, {}, "", search)]
    progress = Progress(curves, 100, 1000, lambda line: told.append((now[0], line)), lambda: now[0])
    for size in points(search, per, errors=100):
        progress.begin("default", 0)
        for packet in range(size):
            now[0] += 0.01
            progress.watch(packet + 1)
    assert len(told) >= now[0] // 10.1 >= 2
    for time, line in told:
        left = int(re.fullmatch(r"\d+%: [\d,]+ packets in .* about (\d+) s left", line)[1])
        assert 0.5 < (time + left) / now[0] < 2
