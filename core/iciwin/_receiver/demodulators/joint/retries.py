"""Receives a frame, and again in another way where the outcome shows a reason to."""

from collections.abc import Sequence

from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.demodulators.joint.attempts import attempt
from iciwin._receiver.demodulators.joint.beams import find_beams
from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.plan import WIDEST, Plan
from iciwin._receiver.demodulators.joint.reception import Reception
from iciwin._receiver.demodulators.joint.signals import Grid, SenderLayout
from iciwin._receiver.demodulators.joint.statistics.memory import stored
from iciwin._receiver.demodulators.joint.tuning import TUNING


def better(second: Reception, first: Reception, margin: float = TUNING.evidence) -> bool:
    """Whether the `second` attempt's estimates are nearer to the constellation, by so many nats.

    One that claims nothing is never far from it. So to replace one that was lost, and with it the
    warning, the constellation must bear it out.
    """
    if first.lost and second.merit <= TUNING.evidence:
        return False
    return second.heard and second.merit > first.merit + margin


def _retry(best: Reception, frame: Frame, plan: Plan) -> Reception:
    def best_of(first: Reception, plan: Plan) -> Reception:
        second = attempt(frame, plan)
        margin = 0 if first.lost and not second.lost else TUNING.evidence
        return second if better(second, first, margin) else first

    link, plan = best.senders[0].link, plan._replace(statistics={})
    if (beams := find_beams(best.slot)) is not None:
        if better(second := attempt(frame, turned := plan._replace(beams=beams)), best, 0):
            best, plan = second, turned
    elif best.flawed and link is not None and not link.adapts:
        best = best_of(best, plan)
    if (alias := best.alias) is not None and abs(alias.centre) < frame.grid.max_doppler:
        best = best_of(best, plan._replace(band=alias))
    if best.flawed:
        several = len(frame.senders) > 1
        best = best_of(
            best, plan._replace(strongest_first=True) if several else plan._replace(band=WIDEST)
        )
    best.alias = alias
    return best


def receive(
    grid: Grid,
    senders: Sequence[SenderLayout],
    *,
    joint: bool = True,
    after: Reception | None = None,
    statistics: Statistics | None = None,
    proceed: Proceed = lambda: None,
) -> Reception:
    """Receive one to four senders.

    The frame is tried again through beams if it holds an interferer, and at an alias if the data
    favour one. If it ends flawed, it is tried without the `statistics` that it has relied on, and
    then with the widest spectrum, or for several senders, with the strongest first.

    Args:
        joint: As in `Plan`. Without it, there is only one attempt.
        after: An earlier reception of the same sender, whose statistics save time.
    """
    if after is not None and (link := after.senders[0].link) is not None and not after.lost:
        frames = TUNING.trusted
        statistics = {
            "link_delay": stored(link.profile, frames),
            "link_doppler": stored(link.spectrum, frames),
        }
    frame, plan = Frame(grid, senders), Plan(statistics or {}, joint, proceed)
    first = attempt(frame, plan)
    return _retry(first, frame, plan) if joint else first
