"""LMMSE estimation of one sender's channel, under a prior in delay and Doppler.

In the modes of the two axes, b = V c Uᵀ with white coefficients c. Only the pairs of modes that
stand above the noise are kept, which leaves a few dozen unknowns for each tile and antenna.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.statistics.modes import Modes, Powers
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.estimation.equations import project
from iciwin_kernels._frames.estimation.observations import Observations
from iciwin_kernels._frames.estimation.posterior import Solution, factorize, solve
from iciwin_kernels._frames.estimation.synthesis import synthesize


class Equations:
    """Each symbol's normal equations, in the modes of a delay profile.

    Attributes:
        tiles: [T, 4], as the kernels take them.
        floor: The weakest product of a mode in delay and one in time that is worth an unknown.
        energy: The known symbols' power over their noise, summed, and their number.
        grams: [T D² A, C], in real form, for those `columns` of parts × symbols that are not zero.
        right: [T D A, orders × symbols].
    """

    def __init__(
        self,
        observations: Observations,
        tiles: NDArray[np.int64],
        delays: Modes,
        floor: float,
        energy: tuple[float, int],
    ) -> None:
        self.tiles, self.delays, self.antennas = tiles, delays, observations.right.shape[1]
        self.floor, self.energy = floor, energy
        self.grams, self.columns, self.right = project(observations, tiles, delays.basis)


class Posterior:
    """The solution for one Doppler spectrum.

    Attributes:
        explained: The part of the signal's weighted energy that the prior accounts for.
        evidence: The log of how much likelier this prior makes the frame than no signal does.
    """

    def __init__(self, equations: Equations, spectrum: Powers) -> None:
        self.equations, self.delays, floor = equations, equations.delays, equations.floor
        self.dopplers = times = spectrum.modes(floor / self.delays.strongest)
        strengths = self.delays.strengths, times.strengths
        self._shape = len(strengths[0]), len(strengths[1]), equations.antennas
        if self._shape[0] * self._shape[1] > TUNING.max_unknowns:
            floor = max(floor, np.sort(np.outer(*strengths), axis=None)[-TUNING.max_unknowns])
        projected = equations.grams, equations.columns, equations.right, strengths[0]
        found = factorize(*projected, times.basis, equations.antennas, floor)
        self._modes, self._lower, self._kept, self.explained, volume = found
        self.evidence = self.explained - volume
        self._solution: Solution | None = None

    @property
    def solution(self) -> Solution:
        """The coefficients' mean and covariance, which the evidence alone does not need."""
        if self._solution is None:
            self._solution = Solution(*solve(self._modes, self._lower, *self._shape))
        return self._solution

    def write(self, terms: NDArray[Any], errors: NDArray[Any]) -> tuple[float, float, float]:
        """The estimate for the last LANES symbols, into [K, ORDERS, A] and [K, 2, A].

        Returns the powers that `synthesize` does.
        """
        (mean, covariance, _, _), delays, times = self.solution, self.delays, self.dopplers
        omitted = max(delays.total - self._kept / (delays.axis.energy * times.axis.energy), 0.0)
        bases = self.equations.tiles, delays.basis, times.basis
        return synthesize(mean, covariance, *bases, omitted, terms, errors)

    def by_delay(self) -> NDArray[Any]:
        """The power ratio at each delay."""
        return self.delays.power_ratio(self.solution.by_delay)

    def by_doppler(self) -> NDArray[Any]:
        """The power ratio at each Doppler."""
        return self.dopplers.power_ratio(self.solution.by_time)

    def excess(self) -> float:
        """By how many standard deviations the coefficients pass twice their expected energy."""
        rows = self.solution.by_time.diagonal(0, 1, 2).real.tolist()
        seen, expected = (max(sum(row), 0) for row in rows)
        return float((seen - 2 * expected) / (expected + 1) ** 0.5)
