"""The method: a first channel from the pilots, then the data and the channel in turns."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.frames.channel import Link, estimate_channel
from iciwin._receiver.frames.detection import detect_signal
from iciwin._receiver.frames.frame import Frame
from iciwin._receiver.frames.interference import estimate_interference
from iciwin._receiver.frames.reception import Reception, findings, joined
from iciwin._receiver.frames.segments import segments
from iciwin._receiver.frames.signals import Grid, Sender
from iciwin._receiver.frames.slot import Slot
from iciwin._receiver.frames.statistics.acquisition import estimate_statistics
from iciwin._receiver.frames.statistics.memory import recall, stored
from iciwin._receiver.frames.symbols import demap, equalize, feed_back, forget
from iciwin._receiver.frames.tuning import TUNING


class Plan(NamedTuple):
    """How to receive a frame.

    Attributes:
        statistics: What is known of the link of a sender that is alone.
        joint: Whether decisions are fed back. If not, only the pilots are used, and one tap.
        widest: Whether to start from the widest Doppler spectrum, instead of choosing one.
    """

    statistics: Statistics
    joint: bool
    proceed: Proceed
    widest: bool = False


def receive_slot(slot: Slot, known: list[Link], plan: Plan) -> list[Link]:
    """Receive up to sixteen symbols, and return the links of the senders that were heard.

    The `known` links have been heard in the slot before, and come with their statistics.
    """
    new = _newcomers(slot, known)
    if new:
        learnt = recall(plan.statistics, new[0]) if len(slot.frame.senders) == 1 else None
        estimate_statistics(slot, new, learnt, plan.joint, plan.widest)
        _unmask(slot, known + new, new, plan)
    links = known + [link for link in new if detect_signal(slot, link)]
    for link in new:
        if link not in links:
            slot.mute(link.u)

    rounds = TUNING.max_rounds if new else TUNING.later_rounds
    for turn in range(rounds if links else 0):
        plan.proceed()
        if not plan.joint:
            slot.orders, slot.reach = 1, 0
        equalize(slot)
        demap(slot)
        blind = (
            slot.received.shape[1] == 1 == len(links)
            and slot.noise.typical > (0.2 if slot.noise.local else 1) * links[0].profile.total
        )
        if blind or not plan.joint or turn == rounds - 1 or _settled(slot, links, turn, bool(new)):
            break
        feed_back(slot)
        if not slot.noise.as_stated or slot.misfit.max() > 1.1:
            estimate_interference(slot, by_data=True, adjusts=turn > 0)
        for link in links:
            estimate_channel(slot, link, adapts=link.adapts and turn > 0)
    return links


def _newcomers(slot: Slot, known: list[Link]) -> list[Link]:
    """The senders that have pilots here, and have not been heard yet. Those without are muted."""
    new = []
    for u in sorted(set(slot.active) - {link.u for link in known}):
        if slot.known.pilots[u].any():
            new.append(Link(slot.frame, u, slot.rows))
        else:
            slot.mute(u)
    return new


def _unmask(slot: Slot, links: list[Link], new: list[Link], plan: Plan) -> None:
    """Where a stronger sender's data cover a sender's pilots, decide those, and begin again."""
    for link in sorted(new, key=lambda link: -link.profile.total)[1:]:
        pilots, others = slot.known.pilots[link.u] != 0, [o for o in links if o is not link]
        covering = sum(
            o.profile.total * slot.known.bits[o.u][pilots].astype(bool).mean() for o in others
        )
        if covering > link.profile.total:
            for _ in range(TUNING.later_rounds):
                equalize(slot)
                demap(slot)
                feed_back(slot)
                forget(slot, link.u)
                for other in others:
                    estimate_channel(slot, other, adapts=False)
            estimate_statistics(slot, [link], None, plan.joint, plan.widest)


def _settled(slot: Slot, links: list[Link], turn: int, first: bool) -> bool:
    """Whether another round would add little."""
    noise, narrow = slot.noise.unrejected, slot.reach < 2
    if turn:
        still = sum(link.movement for link in links) < TUNING.settled * noise / (
            6 if slot.noise.local else 1
        )
        return still and (turn > 1 or narrow or not first)
    # Where the pilots suffice, and next to nothing leaks, the first round is the last.
    errors = slot.channel.errors[:, :, 0]
    error = float(errors.sum()) / (errors[0, ..., 0].size * slot.count)
    doubtful = first and any(link.adapts for link in links)
    return not doubtful and narrow and error < TUNING.enough * noise and slot.misfit.max() < 1.1


def _open(
    frame: Frame, rows: slice, before: Slot | None, links: list[Link]
) -> tuple[Slot, list[Link]]:
    """A slot, with the links carried on from the one `before` it."""
    slot = Slot(frame, rows)
    for u in slot.active:
        forget(slot, u)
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
    parts, heard, cuts = {}, {}, segments(frame)
    first = home = last = None
    for rows, kept in cuts:
        before, links = (last if rows.start >= cuts[0][0].start else home) or (None, [])
        slot, links = _open(frame, rows, before, links)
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
    """Receive one to four senders. A frame that ends lost is tried again with the widest spectrum.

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
        first = attempt(frame, plan)
        if (
            joint
            and first.lost
            and better(second := attempt(frame, plan._replace(widest=True)), first)
        ):
            return second
        return first
