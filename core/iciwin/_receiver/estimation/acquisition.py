"""From the pilots alone: the frame's statistics, its noise, and a first solution.

What the session has learnt is used once a few frames in a row have borne it out, and for as long
as each frame does. Until then a frame is fitted by itself, so a session that hears a new sender
every time does as well as a new session would.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.estimation.fit import Fit
from iciwin._receiver.estimation.prior.axes import Powers, kept_powers
from iciwin._receiver.estimation.prior.dopplers import Contest
from iciwin._receiver.estimation.prior.memory import Learnt, stepped_profile
from iciwin._receiver.estimation.prior.solver import Posterior

# In frames that agreed.
TRUSTED = 4.0
UNCONTESTED = 7.0
# In nats.
_BONUS = 0.5  # for each such frame
_ALLOWANCE = 4.0  # what fitting one frame gains by chance; each delay mode adds another

_TELLING = 120  # pilots: with fewer, frames seldom refute anything, so their agreeing says little
_MAX_REFITS = 5
_MIN_SIGNAL = 0.05
_MAX_EXCESS = 6.0
_NARROW = 0.02  # a Doppler spread that leaves no room for aliases
_FIRST_SPREAD = 0.15


class Verdict(NamedTuple):
    """Whether the frame's statistics are its own, and whether it contradicts the learnt ones."""

    own: bool
    refuted: bool


class Acquisition:
    """Leaves its findings in `fit`. With `joint`, the data may help to choose a spectrum."""

    def __init__(self, fit: Fit, learnt: Learnt | None, joint: bool) -> None:
        self._fit, self._learnt, self._joint = fit, learnt, joint
        informed = fit.work.symbols.prior.mean[fit.window].any(axis=1)
        self._rows = np.flatnonzero(informed) + fit.window.start

    def run(self) -> Verdict:
        """Try what was learnt, and fit the frame if that fails or is not trusted yet."""
        learnt = self._learnt
        if learnt is None or learnt.frames < TRUSTED:
            return Verdict(True, self._from_scratch(learnt))
        if (verdict := self._as_learnt(learnt)) is None:
            self._fit.work.noise.reset()
            self._from_scratch(None)
        return verdict or Verdict(True, True)

    def run_warily(self) -> Verdict:
        """After a failed attempt: take the widest spectrum, and leave the choice to the data."""
        fit = self._fit
        self._begin(np.ones(len(fit.axis.grid)))
        fit.solve(fit.equations(self._rows))
        return Verdict(True, True)

    def _refit(self, revises: bool = True, slopes: bool = True) -> bool:
        """Solve, and observe again with that solution. Says whether the noise changed much."""
        fit, work, rows = self._fit, self._fit.work, self._rows
        work.update(rows, fit.solve(fit.equations(rows)).channel(fit.within(rows)))
        fit.observe(rows, slopes)
        if changed := revises and work.noise.revise_by_pilots(rows, work.terms.fit[rows]):
            fit.observe(rows, slopes)
        return changed

    def _plausibility(self, posterior: Posterior) -> float:
        fit, segment = self._fit, self._fit.segments[0]
        return fit.work.plausibility(segment, posterior.channel(fit.within(segment)))

    def _decide(self, contest: Contest) -> Powers:
        return contest.outcome(self._plausibility if self._joint else None)

    def _stray_echo(self) -> bool:
        """Whether the pilots' residual peaks at some delay, as it would for an unexpected one."""
        fit, rows = self._fit, self._rows
        curvature, channel = fit.work.terms.curvature[rows], fit.work.channel.terms[rows]
        left = fit.work.terms.right[rows, 0] - curvature[:, 0] * channel[:, 0]
        left -= (curvature[:, 2] + 1j * curvature[:, 3]) * channel[:, 1]
        peak = fit.delays.periodogram(left.reshape(-1, left.shape[2])).max()
        weights = np.array(
            [curvature[:, 0, :, tile.heard].sum(axis=2) for tile in fit.delays.tiles]
        )
        count = weights.sum() ** 2 / np.vdot(weights, weights)
        return bool(peak > weights.sum() * (1.3 + 5 / count**0.5 + 8 / count))

    def _as_expected(self) -> bool:
        """Solve, and say whether the pilots are as far from the prior as noise would put them."""
        fit, rows = self._fit, self._rows
        posterior, terms = fit.solve(fit.equations(rows)), fit.work.terms
        energy, count = 0.0, 0
        for tile in fit.delays.tiles:
            weights, right = (a[rows, 0, :, tile.heard] for a in (terms.curvature, terms.right))
            energy += np.vdot(right, right / (weights + 1e-300)).real
            count += int(np.count_nonzero(weights))
        return bool(energy - posterior.explained < 1.05 * count + 2 * count**0.5)

    def _as_learnt(self, learnt: Learnt) -> Verdict | None:
        fit, noise = self._fit, self._fit.work.noise
        fit.profile = kept_powers(fit.delays.axis, learnt.profile.tobytes())
        fit.spectrum = kept_powers(fit.axis, learnt.spectrum.tobytes())
        # The pilots' leakage tells a Doppler from its aliases; a slow link has need of neither.
        slopes = fit.spectrum.spread > _NARROW
        fit.begin(self._rows, slopes)
        if not slopes and noise.stated is not None and self._as_expected():
            return Verdict(False, False)
        for _ in range(_MAX_REFITS):
            changed = self._refit(slopes=slopes)
            if noise.stated is None:
                # The grid was scaled with its noise in it. Under too strong a prior the learning
                # would shrink the strong paths alone, and so in effect raise all the faint ones.
                power = max(1 - noise.common.mean(), _MIN_SIGNAL)
                fit.profile = Powers(fit.delays.axis, learnt.profile * power)
            if not changed:
                break
        if fit.posterior.excess() > _MAX_EXCESS or self._stray_echo():
            return None
        sure = learnt.frames >= UNCONTESTED and np.count_nonzero(fit.pilots) >= _TELLING
        if slopes and not sure:
            equations, bonus = fit.equations(self._rows), _BONUS * learnt.frames
            contest = Contest(equations, fit.axis, fit.floor())
            refuted = contest.enter(fit.spectrum, bonus) < contest.enter_shapes() - _ALLOWANCE
            fit.spectrum = self._decide(contest)
            fit.solve(equations)
            return Verdict(refuted, refuted)
        if fit.work.reach or noise.stated is None:  # the first weights were guesses
            fit.solve(fit.equations(self._rows))
        return Verdict(False, False)

    def _fit_profile(self, steps: int, revises: bool) -> None:
        fit = self._fit
        for _ in range(steps):
            self._refit(revises)
            fit.profile = stepped_profile(fit.profile, fit.posterior.by_delay())

    def _begin(self, spectrum: NDArray[Any]) -> None:
        """Fit the profile, and any noise that was not stated, under a first spectrum."""
        fit, rows = self._fit, self._rows
        unknown_noise = fit.work.noise.stated is None
        profile = fit.delays.first_profile(fit.work.received[rows], fit.pilots[rows])
        fit.profile = Powers(fit.delays.axis, profile)
        fit.spectrum = Powers(fit.axis, spectrum / spectrum.sum())
        fit.begin(rows)
        self._fit_profile(4 if unknown_noise else 2, unknown_noise)

    def _from_scratch(self, learnt: Learnt | None) -> bool:
        """Returns whether the frame refutes `learnt`."""
        fit, rows = self._fit, self._rows
        self._begin(np.exp(-abs(fit.axis.grid) / _FIRST_SPREAD))
        # How much the data leak on to the pilots depends on the outcome, so there are two heats.
        contest = Contest(fit.equations(rows), fit.axis, fit.floor())
        contest.enter_shapes()
        fit.spectrum = contest.outcome()
        self._fit_profile(2 if fit.work.noise.stated is None else 1, True)
        equations = fit.equations(rows)
        contest = Contest(equations, fit.axis, fit.floor())
        best, refuted = contest.enter_shapes(), False
        if learnt is not None:
            own, fit.spectrum = fit.profile, Powers(fit.axis, learnt.spectrum)
            refuted = contest.enter(fit.spectrum, _BONUS * learnt.frames) < best - _ALLOWANCE
            fit.profile = Powers(own.axis, learnt.profile * own.total)
            allowance = _ALLOWANCE + len(equations.delays.strengths)
            refuted |= fit.solve(fit.equations(rows)).evidence < best - allowance
            share = 0 if refuted else learnt.frames / (1 + learnt.frames)
            fit.profile = Powers(own.axis, own.values + share * (fit.profile.values - own.values))
            equations = fit.equations(rows)
        fit.spectrum = self._decide(contest)
        fit.solve(equations)
        return refuted
