"""Receives a whole frame, slot by slot, and a second time where that fails."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.frames.channel import Link, estimate_channel
from iciwin._receiver.frames.frame import Frame
from iciwin._receiver.frames.interference import estimate_interference
from iciwin._receiver.frames.method import receive_slot
from iciwin._receiver.frames.plan import Plan
from iciwin._receiver.frames.reception import Reception, findings, joined
from iciwin._receiver.frames.segments import segments
from iciwin._receiver.frames.signals import Grid, Sender
from iciwin._receiver.frames.slot import Slot
from iciwin._receiver.frames.statistics.memory import stored
from iciwin._receiver.frames.symbols import feed_back, forget
from iciwin._receiver.frames.tuning import TUNING


def _open(
    frame: Frame, rows: slice, before: Slot | None, links: list[Link], wary: bool
) -> tuple[Slot, list[Link]]:
    """A slot, with the links carried on from the one `before` it."""
    slot = Slot(frame, rows)
    for u in slot.active:
        forget(slot, u, wary)
    links = [copy(link) for link in links]
    if before is not None and links:
        for link in links:
            link.move(before, slot)
            link.forget(slot)
        slot.take_over(before, [link.u for link in links])
        for link in links:
            estimate_channel(slot, link, adapts=False)
        if estimate_interference(slot, by_data=True, adjusts=False, first=True):
            for link in links:
                estimate_channel(slot, link, adapts=False)
    return slot, links


def attempt(frame: Frame, plan: Plan) -> Reception:
    """Receive a frame slot by slot, outwards from its densest pilots."""
    parts, cuts, first = {}, segments(frame), None
    heard: dict[int, Link] = {}
    home: tuple[Slot | None, list[Link]] = None, []
    last = home
    for rows, kept in cuts:
        before, links = last if rows.start >= cuts[0][0].start else home
        slot, links = _open(frame, rows, before, links, plan.widest)
        links = receive_slot(slot, links, plan)
        parts[kept.start] = [findings(slot, u, kept) for u in range(len(frame.senders))]
        if len(cuts) > 1 and links:
            feed_back(slot)
            for link in links:
                link.observe(slot, slopes=False)
        last, heard = (slot, links), heard | {link.u: link for link in links}
        home = last if rows.start <= cuts[0][0].start else home
        first = slot if first is None or not first.active else first
    assert first is not None
    found = [joined(own) for own in zip(*(parts[start] for start in sorted(parts)), strict=True)]
    return Reception(first, heard, found)


def better(second: Reception, first: Reception) -> bool:
    """Whether the `second` attempt's estimates are clearly nearer to the constellation."""
    return second.heard and second.merit > first.merit + TUNING.evidence


def receive(
    grid: Grid,
    senders: Sequence[Sender],
    *,
    joint: bool = True,
    after: Reception | None = None,
    statistics: Statistics | None = None,
    proceed: Proceed = lambda: None,
) -> Reception:
    """Receive one to four senders.

    A frame that ends flawed is tried again: without the `statistics` if it has relied on them,
    and then with the widest spectrum.

    Args:
        joint: As in `Plan`.
        after: An earlier reception of the same sender, whose statistics save time.
    """
    if after is not None and (link := after.senders[0].link) is not None and not after.lost:
        frames = TUNING.trusted
        statistics = {
            "link_delay": stored(link.profile, frames),
            "link_doppler": stored(link.spectrum, frames),
        }
    frame, plan = Frame(grid, senders), Plan(statistics or {}, joint, proceed)
    with np.errstate(under="ignore"):
        best = attempt(frame, plan)
        link = best.senders[0].link
        relied = link is not None and not link.adapts
        for again in [plan._replace(statistics={})] * relied + [plan._replace(widest=True)]:
            flawed = any(sender.flawed for sender in best.senders)
            if joint and flawed and better(second := attempt(frame, again), best):
                best = second
        return best
