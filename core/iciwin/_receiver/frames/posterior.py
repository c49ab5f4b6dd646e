"""One sender's channel: weighted least squares under a prior in delay and Doppler.

In the modes of the two axes, b = V c Uᵀ with white coefficients c. Only the pairs of modes that
stand above the noise are kept, which leaves a few dozen unknowns for each tile and antenna.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.frames.leakage import ORDERS
from iciwin._receiver.frames.statistics.delays import Tile
from iciwin._receiver.frames.statistics.modes import Modes, Powers
from iciwin._receiver.frames.tuning import TUNING
from iciwin_kernels._frames.observations import Observations
from iciwin_kernels._frames.posterior import Factors, Solution, factorize, solve
from iciwin_kernels._lanes.types import SLOT


class Equations:
    """Each symbol's normal equations, in the modes of a delay profile.

    Attributes:
        floor: The weakest product of a mode in delay and one in time that is worth an unknown.
        grams: [T D² A, parts × symbols], in real form.
        right: [T D A, orders × symbols].
    """

    def __init__(
        self, observations: Observations, tiles: list[Tile], delays: Modes, floor: float
    ) -> None:
        self.floor, self._observations = floor, observations
        self.tiles, self.delays, self.antennas = tiles, delays, observations.right.shape[1]
        self.grams = self._project(observations.curvature, delays.pairs)
        self.right = self._project(observations.right, delays.conjugate)

    def energy(self) -> tuple[float, int]:
        """The known symbols' power over their noise, summed, and their number."""
        energy, count = 0.0, 0
        for tile in self.tiles:
            weights, right = (array[tile.heard, :, 0] for array in self._observations)
            known = weights > 0
            right, weights = right[known], weights[known]
            energy, count = energy + float(np.vdot(right, right / weights).real), count + len(right)
        return energy, count

    def _project(self, array: NDArray[Any], table: NDArray[Any]) -> NDArray[Any]:
        flat = array.reshape(len(array), -1)
        parts = [table.T @ flat[tile.heard] for tile in self.tiles]
        whole = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return np.asarray(whole.reshape(-1, flat.shape[1] // self.antennas))


class Posterior:
    """The solution for one Doppler spectrum.

    Attributes:
        explained: The part of the signal's weighted energy that the prior accounts for.
        evidence: The log of how much likelier this prior makes the frame than no signal does.
    """

    def __init__(self, equations: Equations, spectrum: Powers) -> None:
        self.equations, self.delays, floor = equations, equations.delays, equations.floor
        self.dopplers = times = spectrum.modes(floor / self.delays.strengths[0])
        strengths = self.delays.strengths, times.strengths
        depth, count = map(len, strengths)
        if depth * count > TUNING.max_unknowns:
            floor = max(floor, np.sort(np.outer(*strengths), axis=None)[-TUNING.max_unknowns])
        self._shape = -1, depth, depth, equations.antennas, count, count
        sums = equations.grams @ times.pairs[: equations.grams.shape[1]]
        right = equations.right @ times.conjugate[: equations.right.shape[1]]
        right = right.reshape(-1, depth, equations.antennas, count)
        found = factorize(sums.reshape(self._shape), right, *strengths, floor)
        self._factors, self.explained = Factors(*found[:3]), found[3]
        self.evidence = self.explained - found[4]
        self._solution: Solution | None = None

    @property
    def solution(self) -> Solution:
        """The coefficients' mean and covariance, which the evidence alone does not need."""
        if self._solution is None:
            tiles, (_, depth, _, antennas, count, _) = len(self.equations.tiles), self._shape
            self._solution = Solution(
                np.zeros((tiles, depth, antennas, count), np.complex64),
                np.zeros((tiles, *self._shape[1:]), np.float32),
                np.zeros((2, depth, depth), np.complex128),
                np.zeros((2, count, count), np.complex128),
            )
            solve(self._factors, self._solution)
        return self._solution

    def write(self, terms: NDArray[Any], errors: NDArray[Any]) -> None:
        """The estimate for the last SLOT symbols, into [K, ORDERS, A] and [K, 2, A]."""
        (mean, covariance, _, _), times = self.solution, self.dopplers
        count, antennas = len(times.strengths), self.equations.antennas
        basis = times.basis.reshape(ORDERS, -1, count)[:, -SLOT:].reshape(-1, count)
        pairs = times.pairs.reshape(4, -1, count**2)[:2, -SLOT:].reshape(-1, count**2)
        levels, doubts = (
            (modes.reshape(-1, time.shape[1]) @ time.T)
            .reshape(len(mean), -1, antennas, len(time) // SLOT, SLOT)
            .swapaxes(2, 3)
            for modes, time in ((mean, basis), (covariance, pairs))
        )
        modes = self._factors.modes
        kept_power = self.delays.shares[modes[:, 0]] @ times.shares[modes[:, 1]]
        omitted = max(self.delays.total - kept_power, 0)
        # The errors are smooth, so they are worked out at four carriers for each mode.
        step = max(len(self.delays.basis) // (4 * len(self.delays.strengths)), 1)
        for level, doubt, (_, kept, own) in zip(levels, doubts, self.equations.tiles, strict=True):
            flat = terms.reshape(len(terms), -1)[kept]
            np.matmul(self.delays.basis[own], level.reshape(len(level), -1), out=flat)
            some = abs(self.delays.pairs[step // 2 :: step] @ doubt.reshape(len(doubt), -1))
            some[:, : antennas * SLOT] += omitted
            flat = errors.reshape(len(errors), -1)[kept]
            some.take(np.arange(own.start, own.stop) // step, 0, flat, "clip")

    def by_delay(self) -> NDArray[Any]:
        """The power ratio at each delay."""
        return self.delays.power_ratio(self.solution.by_delay)

    def by_doppler(self) -> NDArray[Any]:
        """The power ratio at each Doppler."""
        return self.dopplers.power_ratio(self.solution.by_time)

    def excess(self) -> float:
        """By how many standard deviations the coefficients pass twice their expected energy."""
        seen, expected = np.maximum(self.solution.by_time.trace(axis1=1, axis2=2).real, 0)
        return float((seen - 2 * expected) / (expected + 1) ** 0.5)
