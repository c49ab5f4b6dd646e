"""One curve as it is measured: what it is of, its points, and how far to trust them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from iciwin_sim._output import snr_between
from iciwin_sim._tables.reading import Key
from iciwin_sim._tables.search import Count, Search

_TRUSTED_LOSSES = 20
_TRUSTED_END = 0.01


@dataclass
class Curve:
    """A receiver's packet error rate against SNR, on one link at one speed.

    Attributes:
        link: The sweep's fields that set it apart.
        facts: The table's other columns.
        title: The link in words.
        search: Its counts. Curves of packets that fill the same transport block share them.
    """

    key: Key
    link: Mapping[str, Any]
    facts: Mapping[str, Any]
    title: str
    search: Search

    def points(self) -> list[tuple[float, Count]]:
        """By rising SNR, from the last of those at which every packet is lost."""
        snr_db = self.search.lattice.snr_db
        points = [(snr_db(index), count) for index, count in sorted(self.search.counts.items())]
        while len(points) > 1 and points[0][1].per == points[1][1].per == 1:
            del points[0]
        return points

    def crossing(self, per: float) -> str:
        """Where it first falls to this rate, as exactly as its packets can tell."""
        for (x0, one), (x1, other) in pairwise(self.points()):
            if one.per > per >= other.per:
                if other.packets * per < 1:
                    return "too few packets"
                return f"{snr_between((x0, one.per), (x1, other.per), per)} dB"
        return "never"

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
