"""A first channel from the pilots, then detection and channel estimation in turns."""

from copy import copy

import numpy as np

from iciwin._receiver.demodulators.joint.detection.ep import inflate
from iciwin._receiver.demodulators.joint.detection.mmse import equalize
from iciwin._receiver.demodulators.joint.estimation.cfo import likelier_alias
from iciwin._receiver.demodulators.joint.estimation.interference import estimate_interference
from iciwin._receiver.demodulators.joint.estimation.link import Link, estimate_channel
from iciwin._receiver.demodulators.joint.frame import ScaledFrame
from iciwin._receiver.demodulators.joint.inputs import Plan
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.results.assessment import Findings
from iciwin._receiver.demodulators.joint.results.reception import Reception, findings
from iciwin._receiver.demodulators.joint.segment import Segment, cuts
from iciwin._receiver.demodulators.joint.sic import cancel_stronger, keep_heard, newcomers
from iciwin._receiver.demodulators.joint.statistics.acquisition import estimate_statistics
from iciwin._receiver.demodulators.joint.statistics.memory import recall
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.levels import level_error


@np.errstate(under="ignore")
def attempt(plan: Plan) -> Reception:
    """Receive a frame segment by segment, outwards from its densest pilots."""
    frame = ScaledFrame(plan.grid, plan.senders, plan.beams)
    parts, order, first = {}, cuts(frame), None
    heard: dict[int, Link] = {}
    home: tuple[Model | None, list[Link]] = None, []
    last, start = home, order[0][0].start
    for rows, kept in order:
        before, links = last if rows.start >= start else home
        model, links = _open(Segment(frame, rows), before, links, bool(plan.band))
        links, parts[kept.start] = receive_segment(model, links, plan, kept)
        last, heard = (model, links), heard | {link.u: link for link in links}
        home = last if rows.start <= start else home
        first = model if first is None or not first.segment.active else first
    assert first is not None
    found = parts[start]
    if len(parts) > 1:
        runs = zip(*(parts[row] for row in sorted(parts)), strict=True)
        found = [Findings(*map(lambda *run: np.concatenate(run, -1), *own)) for own in runs]
    return Reception(plan, first, heard, found)


def receive_segment(
    model: Model, known: list[Link], plan: Plan, kept: slice
) -> tuple[list[Link], list[Findings]]:
    """The links of the senders that were heard, and all senders' findings in the `kept` symbols.

    The `known` links have been heard in the segment before, and come with their channels.
    """
    alone, equalized, scores = len(plan.senders) == 1, None, None
    if new := newcomers(model, known):
        learnt = recall(plan.statistics, new[0]) if alone and plan.recalls else None
        estimate_statistics(model, new, learnt, plan)
        cancel_stronger(model, known + new, new, plan)
    links = known + keep_heard(model, new)

    rounds = TUNING.max_rounds if new else TUNING.later_rounds
    # One antenna cannot reject a stronger unstated sender, and decisions would lock on to it.
    if model.segment.antennas == 1 == len(links) and links[0].profile.total < model.noise.typical:
        rounds = 1
    for done in range(rounds if links else 0):
        plan.proceed()
        if not plan.joint:
            model.limit_reach(0)
        equalized = equalize(model)
        if plan.joint and alone and new and not done:
            links[0].alias = likelier_alias(model, links[0], equalized.points)
        scores = inflate(model.segment, equalized.points, out=model.beliefs)
        if not plan.joint or done == rounds - 1 or _settled(model, links, done, bool(new)):
            break
        model.feed_back(equalized)
        if not model.as_expected:
            estimate_interference(model, by_data=True, adjusts=done > 0)
        for link in links:
            estimate_channel(model, link, adapts=link.adapts and done > 0)

    found = [findings(model, u, equalized, scores, kept) for u in range(len(plan.senders))]
    if equalized is not None and model.segment.count < len(model.frame.starts):
        model.feed_back(equalized)  # for the next segment
        for link in links:
            link.observe(model, slopes=False)
    return links, found


def _open(
    segment: Segment, before: Model | None, links: list[Link], wary: bool
) -> tuple[Model, list[Link]]:
    """A segment's first model, with the links carried on from the one `before` it."""
    model, links = Model(segment), [copy(link) for link in links]
    for u in segment.active:
        model.forget_symbols(u, wary)
    if before is not None and links:
        for link in links:
            link.move(before.segment, segment)
            link.assume(model, link.profile, link.spectrum, link.adapts)
        model.take_over(before, [link.u for link in links])
        for link in links:
            estimate_channel(model, link, adapts=False)
        if estimate_interference(model, by_data=True, adjusts=False, first=True):
            for link in links:
                estimate_channel(model, link, adapts=False)
    return model, links


def _settled(model: Model, links: list[Link], done: int, first: bool) -> bool:
    """Whether another round would add little."""
    noise, narrow = model.noise.unrejected, model.reach < 2
    if done:
        movement = sum(link.movement for link in links)
        if movement > model.segment.count:  # over the whole frame's power: the rounds diverge
            return True
        # Under a local covariance the antennas' solutions approach the joint one in small steps.
        limit = TUNING.settled * noise / (6 if model.noise.local else 1)
        return movement < limit and (done > 1 or narrow or not first)
    # Where the pilots suffice, and next to nothing leaks, the first round is the last.
    if not narrow or not model.calm or (first and any(link.adapts for link in links)):
        return False
    elements = model.segment.antennas * model.segment.count
    return bool(level_error(model.channel.errors) < TUNING.enough * noise * elements)
