"""The method: a first channel from the pilots, then the data and the channel in turns."""

from iciwin._receiver.demodulators.joint.aliases import likelier_alias
from iciwin._receiver.demodulators.joint.arrivals import keep_heard, newcomers, unmask
from iciwin._receiver.demodulators.joint.channel import Link, estimate_channel
from iciwin._receiver.demodulators.joint.interference import estimate_interference
from iciwin._receiver.demodulators.joint.plan import Plan
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.statistics.acquisition import estimate_statistics
from iciwin._receiver.demodulators.joint.statistics.memory import recall
from iciwin._receiver.demodulators.joint.symbols import demap, equalize, feed_back
from iciwin._receiver.demodulators.joint.tuning import TUNING


def receive_slot(slot: Slot, known: list[Link], plan: Plan) -> list[Link]:
    """Receive up to sixteen symbols, and return the links of the senders that were heard.

    The `known` links have been heard in the slot before, and come with their channels.
    """
    if new := newcomers(slot, known):
        learnt = recall(plan.statistics, new[0]) if len(slot.frame.senders) == 1 else None
        estimate_statistics(slot, new, learnt, plan.joint, plan.band)
        unmask(slot, known + new, new, plan)
    links = known + keep_heard(slot, new)

    rounds = _rounds(slot, links, bool(new)) if plan.joint else 1
    for turn in range(rounds if links else 0):
        plan.proceed()
        equalize(slot, one_tap=not plan.joint)
        if plan.joint and new and not turn and len(slot.frame.senders) == 1:
            links[0].alias = likelier_alias(slot, links[0])
        demap(slot)
        if turn == rounds - 1 or _settled(slot, links, turn, bool(new)):
            break
        feed_back(slot)
        if not slot.as_expected:
            estimate_interference(slot, by_data=True, adjusts=turn > 0)
        for link in links:
            estimate_channel(slot, link, adapts=link.adapts and turn > 0)
    return links


def _rounds(slot: Slot, links: list[Link], first: bool) -> int:
    """How many there may be. Half of a long frame's later slot is decided already."""
    # One antenna cannot reject a stronger unstated sender, and decisions would lock on to it.
    if slot.received.shape[1] == 1 == len(links) and links[0].profile.total < slot.noise.typical:
        return 1
    return TUNING.max_rounds if first else TUNING.later_rounds


def _settled(slot: Slot, links: list[Link], turn: int, first: bool) -> bool:
    """Whether another round would add little."""
    noise, narrow = slot.noise.unrejected, slot.reach < 2
    if turn:
        movement = sum(link.movement for link in links)
        if movement > slot.count:  # more than the whole frame's power, so the rounds diverge
            return True
        # Under a local covariance the antennas' solutions approach the joint one in small steps.
        limit = TUNING.settled * noise / (6 if slot.noise.local else 1)
        return movement < limit and (turn > 1 or narrow or not first)
    # Where the pilots suffice, and next to nothing leaks, the first round is the last.
    if not narrow or not slot.calm or (first and any(link.adapts for link in links)):
        return False
    errors = slot.channel.errors[:, :, 0]
    return bool(errors.sum() < TUNING.enough * noise * errors[0, ..., 0].size * slot.count)
