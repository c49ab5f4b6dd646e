"""The method: a first channel from the pilots, then the data and the channel in turns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.estimation.acquisition import UNCONTESTED, Acquisition
from iciwin._receiver.estimation.fit import Fit
from iciwin._receiver.estimation.prior.axes import Powers
from iciwin._receiver.estimation.prior.memory import (
    MAX_FRAMES,
    count_only,
    pool,
    recall,
    stepped_profile,
    stepped_spectrum,
)

MAX_ROUNDS = 10
_LATER_ROUNDS = 3  # for the further segments of a long frame, half of which is decided already
# In units of the noise.
_ENOUGH = 0.07  # the channel's error at which decisions could add little
_SETTLED = 0.02  # how little the channel must move in a round
# In nats, of the pilots' evidence for any signal at all.
_HEARD, _HEARD_EACH, _INSTRUCTIVE = 12.0, 0.1, 5.0

_CALM, LOST = 1.15, 1.5  # by how much variances had to be widened
_RESTING = 3  # frames that a long settled, slow link goes without learning, to save their time
_REFUTED = 0.2  # what is left of the count of frames after one that contradicts them


class Reception:
    """One attempt at a frame. Its findings are in `fit.work`.

    Args:
        joint: If False, only the pilots are used, and one tap.
        wary: Whether an earlier attempt failed, so that the pilots are not to choose a spectrum.

    Attributes:
        heard: Whether the pilots were found. If not, nothing more was done.
    """

    def __init__(
        self, fit: Fit, statistics: Statistics, proceed: Proceed, joint: bool, wary: bool
    ) -> None:
        self.fit, self._joint, self._proceed = fit, joint, proceed
        self._learnt = recall(statistics, fit.delays.axis, fit.axis)
        acquisition = Acquisition(fit, self._learnt, joint)
        self._verdict = acquisition.run_warily() if wary else acquisition.run()
        self._evidence = fit.posterior.evidence
        self.heard = self._evidence > min(_HEARD, _HEARD_EACH * np.count_nonzero(fit.pilots))
        self._pilots_sufficed = True
        if self.heard:
            fit.allow_for_higher_terms()
            self._decide(fit.segments[0], MAX_ROUNDS)
            for segment in fit.segments[1:]:
                fit.move_to(segment)
                self._decide(segment, _LATER_ROUNDS)
        self.misfit = fit.work.symbols.misfit()

    def _decide(self, segment: slice, rounds: int) -> None:
        fit, work, symbols = self.fit, self.fit.work, self.fit.work.symbols
        for turn in range(rounds):
            self._proceed()
            channel = fit.posterior.channel(fit.within(segment))
            change = channel.terms[:, 0] - work.channel.terms[segment, 0] if turn else None
            work.update(segment, channel)
            if not self._joint:
                work.reach = 0
            symbols.take(segment, work.equalize(segment), self._joint)
            if not self._joint:
                return
            done = turn == rounds - 1 or self._finished(segment, turn, change)
            if done and segment is fit.segments[-1]:
                return
            self._pilots_sufficed = False
            symbols.propagate(segment)
            fit.observe(segment, slopes=False)
            if turn:
                work.noise.revise_by_data(segment, work.terms.fit[segment])
            if done:
                return
            if turn and self._verdict.own:
                self._adapt()
            fit.solve()

    def _finished(self, segment: slice, turn: int, change: NDArray[Any] | None) -> bool:
        work, first = self.fit.work, segment is self.fit.segments[0]
        noise = work.noise.typical()
        if change is not None:
            settled = np.vdot(change, change).real < _SETTLED * noise * change.size
            return bool(settled and (turn > 1 or work.reach < 2 or not first))
        # Where the pilots suffice, and next to nothing leaks, the first round is the last.
        return bool(
            not (first and self._verdict.own)
            and work.reach < 2
            and work.channel.errors[segment, 0].mean() < _ENOUGH * noise
            and work.symbols.decided.widening[segment].mean() < _CALM
        )

    def _adapt(self) -> None:
        """Decided data are pilots too, so the statistics can follow their evidence."""
        fit = self.fit
        fit.profile = stepped_profile(fit.profile, fit.posterior.by_delay())
        fit.spectrum = stepped_spectrum(fit.spectrum, fit.posterior.by_doppler())

    def teach(self, statistics: Statistics) -> bool:
        """Add the frame to what the session knows of its link, and say whether it had a lesson."""
        if not self.heard or self._evidence < _INSTRUCTIVE:
            return False
        fit, (profile, spectrum, frames) = self.fit, self._learnt or (None, None, 0.0)
        calm = self._pilots_sufficed and not self._verdict.own
        if calm and MAX_FRAMES - _RESTING <= frames < MAX_FRAMES:
            count_only(statistics, frames + 1)
            return False
        by_doppler = fit.posterior.by_doppler()
        if self._verdict.refuted or self.misfit > LOST:
            frames *= _REFUTED
        elif _much_slower(fit.spectrum, by_doppler):
            frames = min(frames, UNCONTESTED - 2)
        frames = min(frames + 1, MAX_FRAMES - _RESTING)
        statistics["link_delay"] = pool(fit.profile, fit.posterior.by_delay(), profile, frames)
        statistics["link_doppler"] = pool(fit.spectrum, by_doppler, spectrum, frames)
        return True


def _much_slower(spectrum: Powers, surprise: NDArray[Any]) -> bool:
    """A wide spectrum explains a slow frame too, so such a change shows in no misfit."""
    return Powers(spectrum.axis, spectrum.values * surprise).spread < 0.4 * spectrum.spread
