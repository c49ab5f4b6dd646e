"""From the pilots alone: each sender's statistics, the noise, and a first channel.

What a session has learnt is used once a few frames in a row have borne it out, and for as long
as each frame does. Until then a frame is fitted by itself, so a session that hears a new sender
every time does as well as a new session would.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from iciwin._receiver.demodulators.joint.channel import Link
from iciwin._receiver.demodulators.joint.interference import estimate_interference
from iciwin._receiver.demodulators.joint.pilot_tests import as_expected, stray_echo
from iciwin._receiver.demodulators.joint.plan import Band
from iciwin._receiver.demodulators.joint.posterior import Posterior
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.statistics.memory import Learnt
from iciwin._receiver.demodulators.joint.statistics.modes import Axis, Powers, kept_powers
from iciwin._receiver.demodulators.joint.statistics.spectra import Selection, averaged, shape
from iciwin._receiver.demodulators.joint.symbols import equalize, merit
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._lanes.types import LANES

_TELLING = 120  # pilots: with fewer, frames seldom refute anything, so their agreeing says little


def estimate_statistics(
    slot: Slot, links: Sequence[Link], learnt: Learnt | None, joint: bool, band: Band | None = None
) -> None:
    """Leaves its findings in the links and the slot.

    Args:
        learnt: For a sender that is alone.
        joint: Whether the data may help to choose a spectrum.
        band: A spectrum to take instead, which leaves the choice to the rounds.
    """
    # One slot of a long frame is too short to refute a slow spectrum.
    short = len(slot.frame.starts) <= 2 * LANES
    if learnt is not None and learnt.frames >= TUNING.trusted and short and not band:
        if _as_learnt(slot, links[0], learnt, joint):
            return
        if not slot.noise.local:
            learnt, links[0].refuted = None, True
    links = _begin(slot, links, band)
    _fit_profiles(slot, links, min(len(links), TUNING.profile_steps))
    # How much the data leak on to the pilots depends on the outcome, so there are two passes.
    first: list[Selection | None] = []
    for link in links:
        link.observe(slot, slopes=True, rejects=False)
        first.append(selection := None if band else Selection(link.equations(slot)))
        if selection is not None:
            selection.add_shapes(link.axis)
            link.spectrum = averaged(selection.found)
    _fit_profiles(slot, links, 1, observed=len(links) == 1)
    for link, earlier in zip(links, first, strict=True):
        link.observe(slot, slopes=True, rejects=False)
        if band:
            link.solve(slot)
        else:
            _select(slot, link, earlier, learnt, joint)


@lru_cache(maxsize=16)
def _first_spectrum(axis: Axis) -> Powers:
    values = np.exp(-abs(axis.grid) / 0.15)
    return Powers(axis, values / values.sum())


def _begin(slot: Slot, links: Sequence[Link], band: Band | None) -> list[Link]:
    """Start from the periodogram of the pilots. Returns the links, the strongest first."""
    for link in links:
        slot.channel.terms[link.u] = 0
    slot.changed()
    received = slot.received if len(links) == len(slot.active) else slot.residual().values
    for link in links:
        profile = link.delays.first_profile(received, slot.known.pilots[link.u]) + 1e-14
        link.profile = Powers(link.delays.axis, profile / max(profile.sum(), 1))
        link.spectrum = shape(link.axis, *band) if band else _first_spectrum(link.axis)
        link.adapts = True
        link.forget(slot)
    if len(links) == len(slot.active):
        # The periodogram gives the senders' power only roughly, and the less so with few pilots.
        margin = 4 / np.count_nonzero(slot.known.pilots) ** 0.5
        slot.noise.start(1 - 2 * sum(link.profile.total for link in links) - margin)
    return sorted(links, key=lambda link: -link.profile.total)


def _fit_profiles(slot: Slot, links: Sequence[Link], steps: int, observed: bool = False) -> None:
    """Take `steps` up the evidence, and as many again while the noise has not settled."""
    for turn in range(2 * steps + 1):
        for link in links:
            if turn or not observed:
                link.observe(slot, slopes=True)
            link.solve(slot)
            ratio = link.posterior.by_delay() ** TUNING.step
            link.profile = Powers(link.profile.axis, link.profile.stepped(ratio, TUNING.blur))
        if not estimate_interference(slot, by_data=False, slopes=True) and turn >= steps - 1:
            break


def _select(
    slot: Slot, link: Link, earlier: Selection | None, learnt: Learnt | None, joint: bool
) -> None:
    """Choose the spectrum and solve. What was learnt takes part, unless the frame refutes it.

    Without an `earlier` pass, the link has the learnt profile already.
    """
    selection = Selection(equations := link.equations(slot))
    if earlier is None or len(slot.active) > 1:
        selection.add_shapes(link.axis)
    else:
        selection.add_best(earlier)
    if learnt is not None:
        least = max(candidate.score for candidate in selection.found) - TUNING.decisive
        link.refuted = selection.add(learnt.spectrum, learnt.frames / 2) < least
        link.adapts = link.refuted or earlier is not None
        if earlier is not None:
            own = link.profile
            link.profile = Powers(own.axis, learnt.profile.values * own.total)
            # Fitting one frame gains about a nat for each delay mode by chance.
            least -= len(equations.delays.strengths)
            link.refuted |= Selection(link.equations(slot)).add(learnt.spectrum, 0) < least
            share = 0 if link.refuted else learnt.frames / (1 + learnt.frames)
            link.profile = Powers(own.axis, own.values + share * (link.profile.values - own.values))
            equations = link.equations(slot)

    def judge(posterior: Posterior) -> float:
        link.adopt(slot, posterior)
        slot.reach = min(slot.reach, 2)
        equalize(slot)
        return float(merit(slot, link.u).sum())

    link.spectrum = averaged(selection.found, judge if joint else None)
    link.solve(slot, equations)
    if slot.noise.local:
        for _ in range(2):
            link.observe(slot, slopes=True)
            link.solve(slot)
            estimate_interference(slot, by_data=False, slopes=True)


def _as_learnt(slot: Slot, link: Link, learnt: Learnt, joint: bool) -> bool:
    """Solve under the learnt statistics, and say whether the frame bears out their profile."""
    noise, link.profile, link.spectrum, link.adapts = slot.noise, *learnt[:2], False
    # The pilots' leakage tells a Doppler from its aliases; a slow link has need of neither.
    slopes = link.spectrum.spread > TUNING.slow
    link.forget(slot)
    for turn in range(2 * TUNING.profile_steps):
        link.observe(slot, slopes)
        link.solve(slot)
        if not (turn or slopes or noise.stated is None) and as_expected(link):
            return True
        changed = estimate_interference(slot, by_data=False, slopes=slopes)
        if noise.local:  # another sender, or this one where the prior did not expect it
            return False
        if noise.stated is None or (noise.level > noise.stated).all():
            # The grid was scaled with this noise in it. Under too strong a prior the learning
            # would shrink the strong paths alone, and so in effect raise all the faint ones.
            power = 2 ** (round(2 * np.log2(max(1 - noise.level.mean(), 0.05))) / 2)
            link.profile = kept_powers(link.profile.axis, (learnt.profile.values * power).tobytes())
        if not changed:
            break
    link.observe(slot, slopes)
    if link.posterior.excess() > TUNING.max_excess or stray_echo(slot, link):
        return False
    if slopes and np.count_nonzero(slot.frame.known.pilots) < _TELLING:
        _select(slot, link, None, learnt, joint)
    else:
        link.solve(slot)
    return True
