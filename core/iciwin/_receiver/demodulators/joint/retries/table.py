"""Every retry of a frame, with its trigger and its rule for acceptance, in their order."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from iciwin._contract import IciwinWarning
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.demodulators.joint.inputs import WIDEST, Grid, Plan, SenderLayout
from iciwin._receiver.demodulators.joint.iterations import attempt
from iciwin._receiver.demodulators.joint.results.reception import Reception
from iciwin._receiver.demodulators.joint.retries import drift, echoes, steps
from iciwin._receiver.demodulators.joint.retries.fft_window import other_fft_window
from iciwin._receiver.demodulators.joint.senders import Senders
from iciwin._receiver.demodulators.joint.statistics.memory import stored
from iciwin._receiver.demodulators.joint.tuning import TUNING


class Scope(IntEnum):
    """Who asks. Each gets the retries of those before it too."""

    ANY = 0
    SESSION = 1  # a `pilot_grid` request, whose timing and phase are the caller's
    GRID = 2  # one whose FFT was the caller's too


class Retry(NamedTuple):
    """A row of the table. `accepts` and `warns` take the new reception, and then the old."""

    scope: Scope
    trigger: Callable[[Reception], Plan | None]
    accepts: Callable[[Reception, Reception], bool]
    run: Callable[[Plan], Reception] = attempt
    warns: Callable[[Reception, Reception, bool], str | None] = lambda *_: None
    tries: int = 1  # while each is accepted, since a wrong model hides part of its fault


def _through_beams(best: Reception) -> Plan | None:
    """Eigenbeamforming, if the noise has a lasting direction and an antenna is to spare.

    Each antenna's channel is estimated by itself, which is exact only if their noises are
    unrelated. The beams make them so, and the channel's prior is the same in every unitary basis.
    """
    noise, segment = best.model.noise, best.model.segment
    if not noise.local or segment.antennas <= len(best.senders):
        return None
    used = best.frame.known.power[..., segment.rows].any(axis=0)
    local = noise.covariance[..., : segment.count].transpose(0, 3, 1, 2)
    covariance = local[used].mean(axis=0, dtype=np.complex128)
    powers, beams = np.linalg.eigh(covariance)
    related = covariance.diagonal().real.prod() > TUNING.tolerance * powers.prod()
    return best.plan.anew()._replace(beams=beams) if related else None


def _own_statistics(best: Reception) -> Plan | None:
    """If it is flawed and has relied on learnt ones, which no attempt through beams has tested."""
    link = best.senders[0].link
    relied = best.flawed and link is not None and not link.adapts
    return best.plan.anew() if relied and _through_beams(best) is None else None


def _at_alias(best: Reception) -> Plan | None:
    """If the data favour an alias within the limit."""
    fires = best.alias is not None and abs(best.alias.centre) < best.frame.grid.max_doppler
    return best.plan._replace(recalls=False, band=best.alias, alias=best.alias) if fires else None


def _widest_spectrum(best: Reception) -> Plan | None:
    fires = best.flawed and len(best.senders) == 1
    return best.plan._replace(recalls=False, band=WIDEST, alias=best.alias) if fires else None


def _strongest_first(best: Reception) -> Plan | None:
    fires = best.flawed and len(best.senders) > 1
    return best.plan._replace(strongest_first=True) if fires else None


def _better(second: Reception, first: Reception) -> bool:
    return second.beats(first, TUNING.retry)


def _better_or_found(second: Reception, first: Reception) -> bool:
    return second.beats(first, 0 if first.lost and not second.lost else TUNING.retry)


def _better_demodulated(second: Reception, first: Reception) -> bool:
    return _better(second, first) and (second.frame.grid.leakage or not second.lost)


def _with_retries(plan: Plan) -> Reception:
    return best_reception(plan, Scope.ANY)[0]


RETRIES = {
    "beams": Retry(Scope.ANY, _through_beams, lambda second, first: second.beats(first, 0)),
    "own_statistics": Retry(Scope.ANY, _own_statistics, _better_or_found),
    "alias": Retry(Scope.ANY, _at_alias, _better_or_found),
    "widest_spectrum": Retry(Scope.ANY, _widest_spectrum, _better_or_found),
    "strongest_first": Retry(Scope.ANY, _strongest_first, _better_or_found),
    "echoes": Retry(Scope.SESSION, echoes.longer_delays, _better, _with_retries, echoes.warn),
    "drift": Retry(
        Scope.SESSION,
        drift.gain_per_symbol,
        lambda second, first: drift.score(second) > drift.score(first),
        lambda plan: max(drift.follow(plan), key=drift.score),
    ),
    "phase_step": Retry(Scope.SESSION, steps.steady_step, steps.is_sure, warns=steps.warn),
    "fft_window": Retry(Scope.GRID, other_fft_window, _better_demodulated, _with_retries, tries=3),
}


def best_reception(plan: Plan, scope: Scope) -> tuple[Reception, list[IciwinWarning]]:
    """The plan's own, or that of the last retry that is accepted; and what the retries warn of."""
    best, warnings = attempt(plan), []
    for retry in RETRIES.values() if plan.joint else ():
        for _ in range(retry.tries if retry.scope <= scope else 0):
            if (again := retry.trigger(best)) is None:
                break
            accepted = retry.accepts(second := retry.run(again), best)
            if detail := retry.warns(second, best, accepted):
                warnings.append(IciwinWarning("poor_fit", detail))
            if not accepted:
                break
            best = second
    return best, warnings


def receive(
    grid: Grid,
    senders: Sequence[SenderLayout],
    *,
    joint: bool = True,
    after: Reception | None = None,
    proceed: Proceed = lambda: None,
) -> Reception:
    """`after` is an earlier reception of the same sender, whose statistics save time."""
    statistics: Statistics = {}
    if after is not None and (link := after.senders[0].link) is not None and not after.lost:
        statistics["link_delay"] = stored(link.profile, TUNING.trusted)
        statistics["link_doppler"] = stored(link.spectrum, TUNING.trusted)
    plan = Plan(grid, Senders(senders), proceed, statistics, recalls=True, joint=joint)
    return _with_retries(plan)
