"""Takes in new senders, by soft successive interference cancellation (SIC) where needed."""

from iciwin._receiver.demodulators.joint.detection.ep import inflate
from iciwin._receiver.demodulators.joint.detection.mmse import equalize
from iciwin._receiver.demodulators.joint.estimation.cfo import residual_cfo
from iciwin._receiver.demodulators.joint.estimation.link import Link, estimate_channel
from iciwin._receiver.demodulators.joint.estimation.presence import detect_signal
from iciwin._receiver.demodulators.joint.inputs import Plan
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.statistics.acquisition import estimate_statistics
from iciwin._receiver.demodulators.joint.tuning import TUNING


def newcomers(model: Model, known: list[Link]) -> list[Link]:
    """The senders that have pilots here, and have not been heard yet. Those without are muted."""
    new = []
    for u in sorted(set(model.segment.active) - {link.u for link in known}):
        if any(model.segment.pilots(u)):
            new.append(Link(model.frame, u, model.segment.rows))
        else:
            model.mute(u)
    return new


def cancel_stronger(model: Model, links: list[Link], new: list[Link], plan: Plan) -> None:
    """Where a stronger sender's data cover a sender's pilots, decide those, and begin again."""
    known = model.segment.known
    for link in sorted(new, key=lambda link: -link.profile.total)[1:]:
        pilots, others = known.pilots[link.u] != 0, [o for o in links if o is not link]
        covering = (o.profile.total * known.bits[o.u][pilots].astype(bool).mean() for o in others)
        if sum(covering) > link.profile.total:
            if plan.strongest_first:  # its first channel may be no more than a fit to those data
                model.forget_channel(link.u, link.carriers)
            for _ in range(TUNING.sic_rounds):
                equalized = equalize(model)
                inflate(model.segment, equalized.points, out=model.beliefs)
                model.feed_back(equalized)
                model.forget_symbols(link.u)
                for other in others:
                    estimate_channel(model, other, adapts=False)
            estimate_statistics(model, [link], None, plan)


def keep_heard(model: Model, new: list[Link]) -> list[Link]:
    """The links whose pilots are found. The other senders are muted."""
    for link in new:
        if link.adapts or not model.noise.as_stated:
            link.residual_cfo = residual_cfo(model, link)
    heard = [link for link in new if detect_signal(model, link)]
    for link in new:
        if link not in heard:
            model.mute(link.u)
    return heard
