"""Chooses the SNRs of a curve, so that few packets are spent on points that say little.

A point with few losses costs `max_packets`, ten times as much as one on the waterfall. So scouts of
a few packets first find the waterfall. From there the curve grows by steps that its slope suggests,
and a gap gets a point only if interpolating across it would err by more than that point's noise.

Predictions take the probit of the rate, Φ⁻¹(PER), as linear in dB. That only places the points:
every rate in a table is counted. On fading links this takes 40% fewer packets than striding by 4 dB
and halving every steep gap, with the same error in dB down to a PER of 0.01.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import NormalDist

from iciwin._contract import ConfigError

SCOUT_PACKETS = 10

_STRIDE_DB = 4.0
_LOWEST_DB = -40.0
_ALL_LOST = 0.99
_SCOUTS_LEAP = 0.6  # a fall in PER between two scouts, within which the waterfall may hide
_LARGEST_FALL = 30.0  # as a ratio, from one point to the next
_FEW_LOST = 10  # with fewer, a change may well be chance
_NONE_LOST = 0.5  # expected losses at a last point; further out, the fall to 0 is drawn too late
_CLOSE_ENOUGH = 0.1  # in ln PER
_USUAL_SLOPE = 0.35  # of the probit in a dB, on a fading link
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Lattice:
    """The SNRs that may be measured: the multiples of `step_db`, up to `max_snr_db`."""

    step_db: float = 1.0
    max_snr_db: float = 40.0

    def __post_init__(self) -> None:
        for name, low, high in (("step_db", 0.01, 10), ("max_snr_db", -20, 90)):
            if not low <= (value := getattr(self, name)) <= high:
                problem = f"{name}: got {value:g}, expected a number from {low} to {high}"
                raise ConfigError(problem, field=name)

    def snr_db(self, index: int) -> float:
        """Of a multiple."""
        return round(index * self.step_db, 9)

    def index(self, snr_db: float) -> int:
        """The multiple at or just below an SNR."""
        return math.floor(snr_db / self.step_db + 1e-6)

    @property
    def top(self) -> int:
        """The highest multiple."""
        return self.index(self.max_snr_db)

    @property
    def stride(self) -> int:
        """The multiples in a step into the unknown."""
        return max(1, self.index(_STRIDE_DB))


@dataclass(frozen=True)
class Count:
    """The packets at one SNR. `low` and `high` are the ends of the rate's 95% interval."""

    packets: int
    lost: int
    low: float = 0.0
    high: float = 1.0

    @property
    def per(self) -> float:
        """The packet error rate."""
        return self.lost / self.packets

    @property
    def probit(self) -> float:
        """Φ⁻¹ of the rate, which half a packet each way keeps finite."""
        return _NORMAL.inv_cdf((self.lost + 0.5) / (self.packets + 1))


@dataclass
class Search:
    """The counts of one curve so far, by the SNR's multiple on the lattice."""

    lattice: Lattice
    scouts: dict[int, Count] = field(default_factory=dict)
    counts: dict[int, Count] = field(default_factory=dict)

    def wanted_scouts(self) -> list[int]:
        """Where to send `SCOUT_PACKETS` next; nowhere, once the waterfall is found."""
        scouts, lattice = self.scouts, self.lattice
        if not scouts:
            return [min(0, lattice.top)]
        wanted, last = self._downwards(scouts), max(scouts)
        if scouts[last].per > 0.5 and last < lattice.top:
            wanted.append(min(last + lattice.stride, lattice.top))
        return wanted + [
            middle for middle, one, other in _gaps(scouts) if one.per - other.per >= _SCOUTS_LEAP
        ]

    def wanted(self) -> list[int]:
        """Where to count next, after the scouts; nowhere, once the curve is whole."""
        if not self.counts:
            return self._waterfall()
        wanted, last = self._downwards(self.counts), max(self.counts)
        if self.counts[last].lost and last < self.lattice.top:
            wanted.append(min(last + self._step_up(), self.lattice.top))
        return wanted + [middle for middle, *ends in _gaps(self.counts) if _hides_a_bend(*ends)]

    def packets_left(self, errors: int, max_packets: int) -> int:
        """A forecast, made by finishing the search on predicted counts."""
        trial, packets = replace(self, counts=dict(self.counts)), 0
        if self.wanted_scouts():
            half = {-self.lattice.stride: Count(SCOUT_PACKETS, SCOUT_PACKETS), 0: Count(2, 1)}
            trial = Search(self.lattice, half)
        known = trial.scouts | trial.counts
        while wanted := trial.wanted():
            for index in wanted:
                per = trial._predicted(known, index)
                size = max_packets if per * max_packets <= errors else math.ceil(errors / per)
                trial.counts[index] = Count(size, round(per * size))
                packets += size
        return packets

    def _downwards(self, counts: dict[int, Count]) -> list[int]:
        first = min(counts)
        more = counts[first].per < _ALL_LOST and self.lattice.snr_db(first) > _LOWEST_DB
        return [first - self.lattice.stride] * more

    def _waterfall(self) -> list[int]:
        """The scouts from the last that lost everything to the first that lost at most half."""
        indices = sorted(self.scouts)
        end = next((i for i in indices if self.scouts[i].per <= 0.5), indices[-1])
        start = max((i for i in indices if i <= end and self.scouts[i].per == 1), default=end)
        return [i for i in indices if start <= i <= end]

    def _step_up(self) -> int:
        last = max(self.counts)
        end, longest = self.counts[last], 2 * self.lattice.stride
        steps = [longest >> halvings for halvings in reversed(range(longest.bit_length()))]
        rates = {step: self._predicted(self.counts, last + step) for step in steps}
        if end.lost < _FEW_LOST:
            return next((s for s in steps if rates[s] * end.packets < _NONE_LOST), longest)
        return max((s for s in steps if rates[s] * _LARGEST_FALL > end.per), default=1)

    def _predicted(self, counts: dict[int, Count], index: int) -> float:
        """The rate, from the points on either side, or else from the nearest two."""
        if index in counts:
            return counts[index].per
        below, above = (
            sorted(i for i in counts if i < index),
            sorted(i for i in counts if i > index),
        )
        pair = [below[-1], above[0]] if below and above else below[-2:] or above[:1]
        first, last = counts[pair[0]], counts[pair[-1]]
        if len(pair) == 2 and (above or first.per < 1):
            slope = max(0.0, (first.probit - last.probit) / (pair[1] - pair[0]))
        else:
            # A point that lost everything bounds the slope from one side only.
            bound = (first.probit - last.probit) / max(1, pair[-1] - pair[0])
            slope = max(bound, _USUAL_SLOPE * self.lattice.step_db)
        return _NORMAL.cdf(last.probit - slope * (index - pair[-1]))


def _gaps(counts: dict[int, Count]) -> Iterator[tuple[int, Count, Count]]:
    """The middle and the two ends of each gap that has room for a point."""
    for (left, one), (right, other) in pairwise(sorted(counts.items())):
        if right - left > 1:
            yield (left + right) // 2, one, other


def _hides_a_bend(one: Count, other: Count) -> bool:
    """Whether the readers' interpolation of ln PER may miss the rate in the middle of a gap."""
    if one.lost < _FEW_LOST and one.per < 0.5:
        return False
    if one.per > _LARGEST_FALL * other.per:
        return True
    likely = _NORMAL.cdf((one.probit + other.probit) / 2)
    noise = 1 / math.sqrt(min(max(one.lost, other.lost), likely * other.packets))
    return math.log(likely / math.sqrt(one.per * other.per)) > max(_CLOSE_ENOUGH, noise)
