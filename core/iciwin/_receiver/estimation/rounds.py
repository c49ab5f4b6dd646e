"""The method: statistics and a first channel from the pilots, then channel and data in turns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.estimation.axes import doppler_axis
from iciwin._receiver.estimation.delays import Delays
from iciwin._receiver.estimation.dopplers import Contest
from iciwin._receiver.estimation.inputs import Known
from iciwin._receiver.estimation.layout import SLOT, segments
from iciwin._receiver.estimation.memory import pool, recall, stepped
from iciwin._receiver.estimation.solver import Equations, Posterior
from iciwin._receiver.estimation.workspace import Rows, Workspace
from iciwin._receiver.state import Proceed, Statistics

O = dict(eta=.3,pblur=.02,close=5,weight=.2,most=5,bad=1.5,
    floor=0.5,
    trusted=4,
    rounds=8,
    enough=0.06,
    settled=0.01,
    allow=4,
    bonus=0.5,
    narrow=0.02,
    excess=6,
    blur=0.15,
    long=2,
    passes=2,
    dsteps=2,
    wblur=1,
)


class Reception:
    """One frame on its way through the receiver."""

    def __init__(
        self,
        config: Config,
        known: Known,
        work: Workspace,
        delays: Delays,
        starts: NDArray[Any],
        statistics: Statistics,
    ) -> None:
        self.config, self.known, self.work, self.delays, self.starts = (
            config,
            known,
            work,
            delays,
            starts,
        )
        count = len(starts)
        self.points = (
            2 * int(np.ceil(config.max_doppler / (0.0075 if count <= 2 * SLOT else 0.0025))) + 1
        )
        self.pilots = (abs(known.pilots) ** 2).sum(axis=1)
        self.segments = list(segments(self.pilots))
        self.look(self.segments[0], 8)
        self.learnt_delays = recall(statistics, "link_delay", delays.axis.grid)
        self.learnt_dopplers = recall(statistics, "link_doppler", self.axis.grid)
        self.refuted = False
        self.adapts = True
        self.power = 1.0

    def look(self, segment: slice, reach: int, ahead: int = 1) -> None:
        before, after = (reach, 8)[::ahead]
        self.window = slice(
            max(segment.start - before, 0), min(segment.stop + after, len(self.starts))
        )
        starts = self.starts[self.window]
        self.axis = doppler_axis(
            self.config.fft_size,
            tuple((starts - starts[0]).tolist()),
            self.config.max_doppler,
            self.points,
        )

    def floor(self) -> float:
        return O["floor"] * self.work.noise.typical()

    def equations(self, rows: Rows) -> Equations:
        terms, w = self.work.terms, self.window
        modes = self.delays.axis.modes(self.profile, self.floor() / (w.stop - w.start))
        return Equations(
            terms.curvature[w][rows], terms.right[w][rows], rows, self.delays.tiles, modes
        )

    def solve(self, equations: Equations) -> Posterior:
        modes = self.axis.modes(self.spectrum, self.floor() / equations.delays.strengths[0])
        self.used = self.profile, self.spectrum
        self.posterior = Posterior(equations, modes, self.floor())
        return self.posterior

    def observe(self, rows: Rows) -> None:
        mean = self.profile @ self.delays.axis.grid / self.profile.sum()
        self.work.observe(rows, mean / self.config.fft_size)

    def moment(self, order: int) -> float:
        return float(self.spectrum @ (np.pi * self.axis.grid) ** order)

    def start(self, profile, spectrum, rows) -> None:
        work = self.work
        self.profile, self.spectrum = profile, spectrum
        work.forget(rows, profile.sum(), profile.sum() * self.moment(2) / 3)
        self.observe(rows)

    def refit(self, local, rows, equations, revise) -> float:
        work = self.work
        work.update(rows, self.solve(equations).channel(local))
        self.observe(rows)
        change = work.noise.revise(rows, work.terms.fit, 2) if revise else 0.0
        if change > 0.2:
            self.observe(rows)
        return change

    def outlier(self, rows) -> bool:
        terms, b = self.work.terms, self.work.channel.terms[rows]
        c = terms.curvature[rows]
        g = terms.right[rows, 0] - c[:, 0] * b[:, 0] - (c[:, 2] + 1j * c[:, 3]) * b[:, 1]
        power = self.delays.periodogram(g.reshape(-1, g.shape[2]))
        each = np.array([c[:, 0, :, t.heard].sum(axis=2) for t in self.delays.tiles])
        n = each.sum() ** 2 / (each**2).sum()
        return bool(power.max() / each.sum() > 1.3 + (5 * n**0.5 + 8) / n)

    def acquire(self) -> None:
        work, w = self.work, self.window
        informed = work.symbols.prior.mean.any(axis=1)
        local = np.flatnonzero(informed[w])
        rows = local + w.start
        stated = work.noise.stated is not None
        self.power = max(1 - work.noise.common.mean(), 0.1) if not stated else 1.0
        learnt = self.learnt_delays, self.learnt_dopplers
        frames = min(p.evidence.sum() for p in learnt) if all(p is not None for p in learnt) else 0
        bonus = O["bonus"] * frames
        if frames >= O["trusted"]:
            self.start(learnt[0].powers * self.power, learnt[1].powers, rows)
            for _ in range(4):
                if self.refit(local, rows, self.equations(local), True) < 0.3:
                    break
            if self.posterior.excess() < O["excess"] and not self.outlier(rows):
                self.adapts = False
                equations = self.equations(local)
                if self.width() > O["narrow"]:
                    contest = Contest(equations, self.axis, self.floor())
                    own = contest.enter(self.spectrum, bonus) - bonus
                    self.refuted = self.adapts = (
                        own < contest.enter_shapes() - O["allow"] - bonus / 2
                    )
                    self.consult(contest)
                    self.spectrum = contest.outcome()
                self.solve(equations)
                return
            self.refuted, bonus = True, 0
            work.noise.reset()
        spectrum = np.exp(-abs(self.axis.grid) / 0.15)
        self.start(
            self.delays.first_profile(work.received[rows], self.known.pilots[rows]) * self.power,
            spectrum / spectrum.sum(),
            rows,
        )
        for turn in range(O["passes"]):
            for _ in range(O["dsteps"] if turn == 0 else 1):
                for _ in range(1 if stated else 2):
                    self.refit(local, rows, self.equations(local), not stated or turn > 0)
                    self.profile = stepped(self.profile, self.posterior.by_delay())
            equations = self.equations(local)
            contest = Contest(equations, self.axis, self.floor())
            best = contest.enter_shapes()
            if frames:
                own = contest.enter(learnt[1].powers, bonus) - bonus
            if turn == O['passes'] - 1:
                self.consult(contest)
            self.spectrum = contest.outcome()
        if frames:
            profile, self.profile = self.profile, learnt[0].powers * self.profile.sum()
            spectrum, self.spectrum = self.spectrum, learnt[1].powers
            pooled = self.solve(self.equations(local)).evidence
            allowance = O["allow"] + len(equations.delays.strengths)
            self.refuted |= own < best - O["allow"] or pooled < best - allowance
            self.spectrum = spectrum
            self.profile = (
                profile if self.refuted else (profile + frames * self.profile) / (1 + frames)
            )
            equations = self.equations(local)
        self.solve(equations)

    def consult(self, contest):
        rows = self.segments[0]
        local = slice(rows.start - self.window.start, rows.stop - self.window.start)
        if self.joint:
            contest.consult(lambda posterior: self.work.plausibility(rows, posterior.channel(local)), O["close"], O["weight"], O["most"])

    def width(self) -> float:
        return max(self.moment(2) - self.moment(1) ** 2, 0) ** 0.5 / np.pi

    def run(self, joint: bool, proceed: Proceed) -> None:
        work, symbols = self.work, self.work.symbols
        self.joint = joint
        self.acquire()
        self.evidence = self.posterior.evidence
        self.turns = 0
        done = np.zeros(len(self.starts), bool)
        done[self.window] = True
        for index, segment in enumerate(self.segments):
            work.noise.unmodelled = self.moment(6) / 1575 * self.config.leakage
            if index:
                self.look(
                    segment,
                    40 if self.width() < 0.03 else 8,
                    1 if segment.start > self.segments[0].start else -1,
                )
                new = np.flatnonzero(~done[self.window]) + self.window.start
                if len(new):
                    work.forget(new, self.profile.sum(), self.profile.sum() * self.moment(2) / 3)
                    self.observe(new)
                    done[new] = True
                self.solve(self.equations(slice(None)))
            local = slice(segment.start - self.window.start, segment.stop - self.window.start)
            rounds = (O["long"] if index else O["rounds"]) if joint else 1
            for turn in range(rounds):
                proceed()
                self.turns += 1
                channel = self.posterior.channel(local)
                noise = work.noise.typical()
                moved = (
                    np.mean(abs(channel.terms[:, 0] - work.channel.terms[segment, 0]) ** 2) / noise
                    if turn
                    else np.inf
                )
                work.update(segment, channel)
                work.reach *= joint
                symbols.take(segment, work.equalize(segment), joint)
                calm = symbols.decided.widening[segment].mean() < 1.3
                single = len(self.segments) == 1
                if not joint or (
                    single
                    and turn == 0
                    and calm
                    and not self.adapts
                    and not work.reach
                    and channel.errors[:, 0].mean() < O["enough"] * noise
                ):
                    break
                last = turn == rounds - 1 or (turn > 1 and moved < O["settled"])
                if last and single:
                    break
                symbols.propagate(segment)
                self.observe(segment)
                if turn or index:
                    work.noise.revise(segment, work.terms.fit, True)
                if last:
                    break
                if self.adapts and (turn or index):
                    self.profile = stepped(self.profile, self.posterior.by_delay())
                    spectrum = stepped(self.spectrum, self.posterior.by_doppler(), O["blur"])
                    self.spectrum = spectrum / spectrum.sum()
                self.solve(self.equations(slice(None)))

    def remember(self, statistics: Statistics) -> None:
        profile, spectrum = self.used
        self.refuted |= self.work.symbols.misfit() > O['bad']
        statistics["link_delay"] = pool(
            self.learnt_delays,
            self.refuted,
            self.delays.axis.grid,
            profile,
            self.posterior.by_delay(),
        )
        statistics["link_doppler"] = pool(
            self.learnt_dopplers,
            self.refuted,
            self.axis.grid,
            spectrum,
            self.posterior.by_doppler(),
        )
