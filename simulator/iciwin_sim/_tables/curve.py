"""One curve, which says at which SNRs it needs measuring next.

It strides outwards until it has lost nearly every packet at one end and none at the other, and then
halves the gaps across which the rate changes much.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from iciwin._contract import ConfigError

_STRIDE_DB = 4.0
_LOWEST_DB = -40.0
_ALL_LOST = 0.99
_FINE_RATIO, _FINE_DIFFERENCE = 3.0, 0.2
_WORTH_REFINING = 10  # lost packets; with fewer, the change may well be chance
_TRUSTED_LOSSES = 20
_TRUSTED_END = 0.01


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


@dataclass(frozen=True)
class Count:
    """The packets at one SNR. `low` and `high` are the ends of the rate's 95% interval."""

    packets: int
    lost: int
    low: float
    high: float

    @property
    def per(self) -> float:
        """The packet error rate."""
        return self.lost / self.packets


@dataclass
class Curve:
    """A receiver's packet error rate against SNR, on one link at one speed.

    Attributes:
        link: The sweep's fields that set it apart, `speed_kmh` among them.
        facts: What else a table tells of it.
        counts: By the SNR's multiple on the lattice.
    """

    receiver: str
    link: Mapping[str, Any]
    facts: Mapping[str, Any]
    lattice: Lattice
    counts: dict[int, Count] = field(default_factory=dict)

    def __str__(self) -> str:
        text = "{standard}, MCS {mcs}, {packet_bytes} bytes, {speed_kmh:g} km/h"
        return f"{text.format_map(self.link)}, {self.receiver}"

    def wanted(self) -> list[float]:
        """The SNRs to measure next; none once it is whole."""
        lattice = self.lattice
        top, stride = lattice.index(lattice.max_snr_db), max(1, lattice.index(_STRIDE_DB))
        if not self.counts:
            return [lattice.snr_db(min(0, top))]
        first, last, wanted = min(self.counts), max(self.counts), []
        if self.counts[first].per < _ALL_LOST and lattice.snr_db(first) > _LOWEST_DB:
            wanted.append(first - stride)
        if self.counts[last].lost and last < top:
            wanted.append(min(last + stride, top))
        for (left, one), (right, other) in pairwise(sorted(self.counts.items())):
            if right - left > 1 and _is_steep(one, other):
                wanted.append((left + right) // 2)
        return [lattice.snr_db(index) for index in wanted]

    def points(self) -> list[tuple[float, Count]]:
        """By rising SNR, from the last of those at which every packet is lost."""
        points = [(self.lattice.snr_db(i), count) for i, count in sorted(self.counts.items())]
        while len(points) > 1 and points[0][1].per == points[1][1].per == 1:
            del points[0]
        return points

    def snr_at(self, per: float) -> float | None:
        """Where it first falls to this rate, if it does."""
        for (x0, one), (x1, other) in pairwise(self.points()):
            if one.per > per >= other.per:
                scale = math.log if other.lost else float
                part = (scale(one.per) - scale(per)) / (scale(one.per) - scale(other.per))
                return x0 + part * (x1 - x0)
        return None

    def doubts(self) -> list[str]:
        """Why it should not be relied on."""
        points, doubts = self.points(), []
        snr_db, end = points[-1]
        weakest = min((c for _, c in points if c.per >= 0.1), key=lambda c: c.lost, default=None)
        if weakest and weakest.lost < _TRUSTED_LOSSES:
            doubts.append(
                f"rests on too few packets: a PER of {weakest.per:.2g} comes from {weakest.lost} "
                f"lost of {weakest.packets}; raise --errors and --max-packets"
            )
        elif not end.lost and end.high > _TRUSTED_END:
            doubts.append(
                f"rests on too few packets: none lost of {end.packets} still allows a PER of "
                f"{end.high:.2g}; raise --max-packets"
            )
        if end.lost:
            doubts.append(
                f"still has a PER of {end.per:.2g} at {snr_db:g} dB, which the tables hold as a "
                "floor at any higher SINR"
            )
        return doubts


def _is_steep(one: Count, other: Count) -> bool:
    if abs(one.per - other.per) > _FINE_DIFFERENCE:
        return True
    return one.lost >= _WORTH_REFINING and one.per > _FINE_RATIO * other.per
