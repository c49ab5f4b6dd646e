"""Empirical Bayes on the pilots alone: each sender's statistics, the noise, a first channel.

What a session has learnt is used once a few frames in a row have borne it out, and for as long
as each frame does. Until then a frame is fitted by itself, so a session that hears a new sender
every time does as well as a new session would.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from iciwin._receiver.demodulators.joint.detection.ep import decide_alone
from iciwin._receiver.demodulators.joint.detection.mmse import equalize
from iciwin._receiver.demodulators.joint.estimation.interference import estimate_interference
from iciwin._receiver.demodulators.joint.estimation.link import Link
from iciwin._receiver.demodulators.joint.estimation.lmmse import Posterior
from iciwin._receiver.demodulators.joint.inputs import Band, Plan
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.senders import pilot_period
from iciwin._receiver.demodulators.joint.statistics.memory import Learnt
from iciwin._receiver.demodulators.joint.statistics.modes import Axis, Powers, kept_powers
from iciwin._receiver.demodulators.joint.statistics.spectra import Selection, averaged, shape
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.estimation.echoes import strongest_echo
from iciwin_kernels._lanes.types import LANES

_TELLING = 120  # pilots: with fewer, frames seldom refute anything, so their agreeing says little


def estimate_statistics(
    model: Model, links: Sequence[Link], learnt: Learnt | None, plan: Plan
) -> None:
    """Leaves its findings in the links and the model. `learnt` is for a sender that is alone."""
    joint, band = plan.joint, plan.band
    # One segment of a long frame is too short to refute a slow spectrum.
    short = len(model.frame.starts) <= 2 * LANES
    if learnt is not None and learnt.frames >= TUNING.trusted and short and not band:
        if _as_learnt(model, links[0], learnt, joint):
            return
        if not model.noise.local:
            learnt, links[0].refuted = None, True
    links = _begin(model, links, band)
    _fit_profiles(model, links, min(len(links), TUNING.profile_steps))
    # How much the data leak on to the pilots depends on the outcome, so there are two passes.
    first: list[Selection | None] = []
    for link in links:
        link.observe(model, slopes=True, rejects=False)
        first.append(selection := None if band else Selection(link.equations(model)))
        if selection is not None:
            selection.add_shapes(link.axis)
            link.spectrum = averaged(selection.found)
    _fit_profiles(model, links, 1, observed=len(links) == 1)
    for link, earlier in zip(links, first, strict=True):
        link.observe(model, slopes=True, rejects=False)
        if band:
            link.solve(model)
        else:
            _select(model, link, earlier, learnt, joint)


@lru_cache(maxsize=16)
def _first_spectrum(axis: Axis) -> Powers:
    values = np.exp(-abs(axis.grid) / 0.15)
    return Powers(axis, values / values.sum())


def _begin(model: Model, links: Sequence[Link], band: Band | None) -> list[Link]:
    """Start from the periodogram of the pilots. Returns the links, the strongest first."""
    segment = model.segment
    for link in links:
        model.forget_channel(link.u, link.carriers)
    received = segment.received if len(links) == len(segment.active) else model.residual().values
    for link in links:
        powers = link.delays.first_profile(received, segment.known.pilots[link.u]) + 1e-14
        profile = Powers(link.delays.axis, powers / max(powers.sum(), 1))
        spectrum = shape(link.axis, *band) if band else _first_spectrum(link.axis)
        link.assume(model, profile, spectrum, adapts=True)
    if len(links) == len(segment.active):
        # The periodogram gives the senders' power only roughly, and the less so with few pilots.
        margin = 4 / np.count_nonzero(model.segment.known.pilots) ** 0.5
        model.noise.start(1 - 2 * sum(link.profile.total for link in links) - margin)
    return sorted(links, key=lambda link: -link.profile.total)


def _fit_profiles(model: Model, links: Sequence[Link], steps: int, observed: bool = False) -> None:
    """Take `steps` up the evidence, and as many again while the noise has not settled."""
    for step in range(2 * steps + 1):
        for link in links:
            if step or not observed:
                link.observe(model, slopes=True)
            link.solve(model)
            link.step_profile()
        if not estimate_interference(model, by_data=False, slopes=True) and step >= steps - 1:
            break


def _select(
    model: Model, link: Link, earlier: Selection | None, learnt: Learnt | None, joint: bool
) -> None:
    """Choose the spectrum and solve. What was learnt takes part, unless the frame refutes it.

    Without an `earlier` pass, the link has the learnt profile already.
    """
    selection = Selection(equations := link.equations(model))
    if earlier is None or len(model.segment.active) > 1:
        selection.add_shapes(link.axis)
    else:
        selection.add_best(earlier)
    if learnt is not None:
        least = max(candidate.score for candidate in selection.found) - TUNING.decisive
        link.refuted = selection.add(learnt.spectrum, learnt.frames / 2) < least
        link.adapts = link.refuted or earlier is not None
        if earlier is not None:
            own = link.profile
            scaled = Powers(own.axis, learnt.profile.values * own.total)
            # Fitting one frame gains about a nat for each delay mode by chance.
            least -= len(equations.delays.strengths)
            link.refuted |= Selection(link.equations(model, scaled)).add(learnt.spectrum, 0) < least
            share = 0 if link.refuted else learnt.frames / (1 + learnt.frames)
            link.profile = Powers(own.axis, own.values + share * (scaled.values - own.values))
            equations = link.equations(model)

    def judge(posterior: Posterior) -> float:
        model.adopt(link.u, posterior)
        model.limit_reach(2)
        return float(decide_alone(model.segment, link.u, equalize(model).points)[1].sum())

    link.spectrum = averaged(selection.found, judge if joint else None)
    link.solve(model, equations)
    if model.noise.local:
        for _ in range(2):
            link.observe(model, slopes=True)
            link.solve(model)
            estimate_interference(model, by_data=False, slopes=True)


def _as_learnt(model: Model, link: Link, learnt: Learnt, joint: bool) -> bool:
    """Solve under the learnt statistics, and say whether the frame bears out their profile."""
    link.assume(model, learnt.profile, learnt.spectrum, adapts=False)
    # The pilots' leakage tells a Doppler from its aliases; a slow link has need of neither.
    noise, slopes = model.noise, link.spectrum.spread > TUNING.slow
    for step in range(2 * TUNING.profile_steps):
        link.observe(model, slopes)
        link.solve(model)
        if not (step or slopes or noise.stated is None) and _explained(link):
            return True
        changed = estimate_interference(model, by_data=False, slopes=slopes)
        if noise.local:  # another sender, or this one where the prior did not expect it
            return False
        if noise.stated is None or (noise.level > noise.stated).all():
            # The grid was scaled with this noise in it. Under too strong a prior the learning
            # would shrink the strong paths alone, and so in effect raise all the faint ones.
            power = 2 ** (round(2 * np.log2(max(1 - noise.level.mean(), 0.05))) / 2)
            link.profile = kept_powers(link.profile.axis, (learnt.profile.values * power).tobytes())
        if not changed:
            break
    link.observe(model, slopes)
    if link.posterior.excess() > TUNING.max_excess or _stray_echo(model, link):
        return False
    if slopes and sum(model.frame.senders.patterns[link.u].pilots) < _TELLING:
        _select(model, link, None, learnt, joint)
    else:
        link.solve(model)
    return True


def _explained(link: Link) -> bool:
    """Whether the pilots are as far from the solution as noise would put them."""
    energy, count = link.posterior.equations.energy
    return bool(energy - link.posterior.explained < 1.05 * count + 2 * count**0.5)


def _stray_echo(model: Model, link: Link) -> bool:
    """Whether the residual peaks at some delay, as it would for an unexpected one."""
    rows, _ = pilot_period(model.segment.pilots(link.u))
    heard = link.observations, model.channel.terms[link.u], rows, link.posterior.equations.tiles
    peak, weight, squares = strongest_echo(*heard, link.delays.axis.adjoint)
    count = weight**2 / (squares + 1e-300) + 1e-9
    # Five standard deviations of a mean of `count` powers, with its skew, and 30% for the model.
    return bool(peak > weight * (1.3 + 5 / count**0.5 + 8 / count))
