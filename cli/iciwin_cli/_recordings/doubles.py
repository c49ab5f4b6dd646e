"""Joins the packets of overlapping pieces, which may have found some of them twice."""

from collections.abc import Iterable

from iciwin_cli._recordings.pieces import Cut
from iciwin_cli._recordings.writers import Found


class Joiner:
    """Lets each packet through once.

    Args:
        prompt: Whether packets go out with the piece in which they end. Otherwise they wait until
            no later piece can hold an earlier start.
    """

    def __init__(self, prompt: bool) -> None:
        self._prompt = prompt
        self._waiting: list[Found] = []
        self._gone: list[Found] = []  # as far as a later piece may find them again

    def add(self, cut: Cut, packets: Iterable[Found]) -> list[Found]:
        """Take the next piece's packets, and return those that are due."""
        tuning = cut.setup.tuning
        near, new = tuning.fft_size / float(tuning.ratio), list(packets)
        earlier = self._gone + self._waiting
        for found in sorted(new, key=lambda each: not each.packet.ok):
            doubles = (each for each in earlier if _is_double(each, found, near))
            # Twins differ only in their payloads, so an earlier packet stands for one at most.
            double = max(doubles, key=lambda each: each.packet.ok == found.packet.ok, default=None)
            earlier = _without(earlier, double)
            if double and found.packet.ok and not double.packet.ok:
                self._waiting = _without(self._waiting, double)
                self._gone = _without(self._gone, double)
            elif double:
                new = _without(new, found)
        waiting = sorted(self._waiting + new, key=lambda each: each.first_sample)
        count = sum(each.first_sample < cut.settled - near for each in waiting)
        if cut.tentative:
            count = len(waiting)
        elif self._prompt:
            # The next piece may yet decode a failed one, if the cut has split its collision.
            failed = [id(each) for each in new if not each.packet.ok]
            while count < len(waiting) and id(waiting[count]) not in failed:
                count += 1
        due, self._waiting = waiting[:count], waiting[count:]
        self._gone = [each for each in self._gone + due if each.first_sample >= cut.settled - near]
        return due

    def end(self) -> list[Found]:
        """Those that still wait."""
        due, self._waiting = self._waiting, []
        return due


def _without(packets: list[Found], unwanted: Found | None) -> list[Found]:
    return packets if unwanted is None else [each for each in packets if each is not unwanted]


def _is_double(one: Found, other: Found, near: float) -> bool:
    """Whether they are one transmission. A failed one's keywords may be guesses."""
    if abs(one.first_sample - other.first_sample) >= near:
        return False
    first, second = one.packet, other.packet
    places = [each.transmission.get("first_resource_block") for each in (first, second)]
    agree = first.payload == second.payload or not (first.ok and second.ok)
    return first.control == second.control and places[0] == places[1] and agree
