"""Takes in the senders that a slot holds for the first time."""

from iciwin._receiver.demodulators.joint.channel import Link, estimate_channel
from iciwin._receiver.demodulators.joint.detection import detect_signal
from iciwin._receiver.demodulators.joint.pilot_tests import unseen_offset
from iciwin._receiver.demodulators.joint.plan import Plan
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.statistics.acquisition import estimate_statistics
from iciwin._receiver.demodulators.joint.symbols import demap, equalize, feed_back, forget
from iciwin._receiver.demodulators.joint.tuning import TUNING


def newcomers(slot: Slot, known: list[Link]) -> list[Link]:
    """The senders that have pilots here, and have not been heard yet. Those without are muted."""
    new = []
    for u in sorted(set(slot.active) - {link.u for link in known}):
        if slot.known.pilots[u].any():
            new.append(Link(slot.frame, u, slot.rows))
        else:
            slot.mute(u)
    return new


def unmask(slot: Slot, links: list[Link], new: list[Link], plan: Plan) -> None:
    """Where a stronger sender's data cover a sender's pilots, decide those, and begin again."""
    for link in sorted(new, key=lambda link: -link.profile.total)[1:]:
        pilots, others = slot.known.pilots[link.u] != 0, [o for o in links if o is not link]
        covering = sum(
            o.profile.total * slot.known.bits[o.u][pilots].astype(bool).mean() for o in others
        )
        if covering > link.profile.total:
            if plan.strongest_first:  # its first channel may be no more than a fit to those data
                slot.channel.terms[link.u] = slot.channel.errors[link.u] = 0
                slot.changed()
            for _ in range(TUNING.later_rounds):
                equalize(slot)
                demap(slot)
                feed_back(slot)
                forget(slot, link.u)
                for other in others:
                    estimate_channel(slot, other, adapts=False)
            estimate_statistics(slot, [link], None, plan.joint, plan.band)


def keep_heard(slot: Slot, new: list[Link]) -> list[Link]:
    """The links whose pilots are found. The other senders are muted."""
    for link in new:
        if link.adapts or not slot.noise.as_stated:
            link.unseen = unseen_offset(slot, link)
    heard = [link for link in new if detect_signal(slot, link)]
    for link in new:
        if link not in heard:
            slot.mute(link.u)
    return heard
