"""Receives a whole frame, slot by slot."""

from copy import copy

import numpy as np

from iciwin._receiver.demodulators.joint.beams import through_beams
from iciwin._receiver.demodulators.joint.channel import Link, estimate_channel
from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.interference import estimate_interference
from iciwin._receiver.demodulators.joint.method import receive_slot
from iciwin._receiver.demodulators.joint.plan import Plan
from iciwin._receiver.demodulators.joint.reception import Reception, findings, joined
from iciwin._receiver.demodulators.joint.segments import segments
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.symbols import feed_back, forget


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


@np.errstate(under="ignore")
def attempt(frame: Frame, plan: Plan) -> Reception:
    """Receive a frame slot by slot, outwards from its densest pilots."""
    frame = frame if plan.beams is None else through_beams(frame, plan.beams)
    parts, cuts, first = {}, segments(frame), None
    heard: dict[int, Link] = {}
    home: tuple[Slot | None, list[Link]] = None, []
    last = home
    for rows, kept in cuts:
        before, links = last if rows.start >= cuts[0][0].start else home
        slot, links = _open(frame, rows, before, links, bool(plan.band))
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
    return Reception(first, heard, found, plan.beams)
