"""The channel's posterior: weighted least squares under a prior in delay and Doppler.

In the modes of the two axes, b = V c Uᵀ with white coefficients c. Only the pairs of modes that
stand above the noise are kept, which leaves a few dozen unknowns for each tile and antenna.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from iciwin._receiver.estimation.layout import Rows, Tile
from iciwin._receiver.estimation.prior.axes import ORDERS, Modes, Powers
from iciwin_kernels._estimation.model import Estimate
from iciwin_kernels._estimation.observations import Terms
from iciwin_kernels._estimation.pairs import assemble, spread_out

_MAX_UNKNOWNS = 320


class Equations:
    """Each symbol's normal equations, in the modes of a delay profile.

    Args:
        terms: As `observe` gives them, for a window.
        rows: The window's symbols that count.
    """

    def __init__(self, terms: Terms, rows: Rows, tiles: list[Tile], delays: Modes) -> None:
        self.rows, self.tiles, self.delays = rows, tiles, delays
        self.antennas, self.width = terms.right.shape[2:]
        # The tiles stand side by side, as if they were more antennas.
        self.grams = self._project(terms.curvature[rows], delays.carrier_pairs)
        self.right = self._project(terms.right[rows], delays.basis.conj())

    def _project(self, array: NDArray[Any], table: NDArray[Any]) -> NDArray[Any]:
        flat, count = array.reshape(-1, self.width), len(array) * array.shape[1]
        parts = [(flat[:, tile.heard] @ table).reshape(count, -1) for tile in self.tiles]
        return np.hstack(parts) if len(parts) > 1 else parts[0]


class _Solution(NamedTuple):
    """The mean of c, [J, problems, D], and its covariance as `spread_out` gives it."""

    mean: NDArray[Any]
    covariance: NDArray[Any]
    by_time: NDArray[Any]
    by_delay: NDArray[Any]


class Posterior:
    """The solution for one Doppler spectrum. Modes weaker than `floor` are left out.

    Attributes:
        evidence: The log of how much likelier this prior makes the frame than no signal does.
        explained: The part of the signal's weighted energy that the prior accounts for.
    """

    def __init__(self, equations: Equations, spectrum: Powers, floor: float) -> None:
        self._equations, delays = equations, equations.delays
        self._dopplers = dopplers = spectrum.modes(floor / delays.strengths[0])
        strengths = dopplers.strengths[:, None] * delays.strengths
        if strengths.size > _MAX_UNKNOWNS:
            floor = max(floor, np.sort(strengths, axis=None)[-_MAX_UNKNOWNS])
        count, depth = strengths.shape
        self._kept = np.divmod(np.flatnonzero(strengths >= min(floor, strengths[0, 0])), depth)
        self._terms = dopplers.basis.reshape(-1, ORDERS, count)

        sums = dopplers.symbol_pairs[equations.rows].reshape(-1, count**2).T @ equations.grams
        sums = sums.reshape(count, count, -1, depth, depth)
        right = self._terms[equations.rows, :2].reshape(-1, count).conj().T @ equations.right
        right = right.reshape(count, -1, depth)[self._kept[0], :, self._kept[1]]
        self._shape = sums.shape
        self._factors: list[tuple[NDArray[Any], NDArray[Any]]] = []
        self.evidence = self.explained = 0.0
        for problem, vector in enumerate(right.T):
            matrix = np.zeros((len(vector), len(vector)), np.complex128)
            assemble(sums, problem, *self._kept, matrix)
            factor, _ = lapack.zpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            whitened = blas.ztrsv(factor, vector, lower=True)
            self.explained += np.vdot(whitened, whitened).real
            self.evidence -= 2 * np.log(factor.diagonal().real).sum()
            self._factors.append((factor, whitened))
        self.evidence += self.explained

    @cached_property
    def _solution(self) -> _Solution:
        count, _, problems, depth, _ = self._shape
        out = _Solution(
            np.zeros((count, problems, depth), np.complex128),
            np.zeros(self._shape),
            np.zeros((count, count), np.complex128),
            np.zeros((depth, depth), np.complex128),
        )
        for problem, (factor, whitened) in enumerate(self._factors):
            inverse, _ = lapack.ztrtri(factor, lower=True)
            adjoint = inverse.T.conj()
            out.mean[self._kept[0], problem, self._kept[1]] = adjoint @ whitened
            spread_out(adjoint @ inverse, problem, *self._kept, *out[1:])
        return out

    def channel(self, rows: Rows) -> Estimate:
        """The estimate for some of the window's symbols."""
        solution, equations, terms = self._solution, self._equations, self._terms[rows]
        (symbols, _, count), antennas, width = terms.shape, equations.antennas, equations.width
        pairs = self._dopplers.symbol_pairs[rows, :2].reshape(2 * symbols, -1)
        errors = pairs @ solution.covariance.reshape(count**2, -1)
        means = terms.reshape(-1, count) @ solution.mean.reshape(count, -1)
        out = Estimate(
            np.empty((symbols, ORDERS, antennas, width), np.complex128),
            np.empty((symbols, 2, antennas, width)),
        )
        tables = equations.delays.basis, equations.delays.carrier_pairs
        for modes, table, whole in zip((means, errors), tables, out, strict=True):
            tiled = modes.reshape(-1, len(equations.tiles), antennas, table.shape[1])
            for i, (_, kept, own) in enumerate(equations.tiles):
                flat = tiled[:, i].reshape(-1, table.shape[1])
                np.matmul(flat, table[own].T, out=whole.reshape(-1, width)[:, kept])
        np.abs(out.errors, out=out.errors)
        return out

    def excess(self) -> float:
        """By how many standard deviations the coefficients pass twice their expected energy."""
        mean, _, by_time, _ = self._solution
        expected = max(len(self._factors) * len(self._kept[0]) - by_time.trace().real, 0)
        return float((np.vdot(mean, mean).real - 2 * expected) / (expected + 1) ** 0.5)

    def by_delay(self) -> NDArray[Any]:
        """At each delay, the power that was seen over what the prior led one to expect.

        The evidence rises where the profile is raised by it.
        """
        solution = self._solution
        return self._surprise(solution.mean, solution.by_delay, 1, self._equations.delays)

    def by_doppler(self) -> NDArray[Any]:
        """Likewise at each Doppler."""
        return self._surprise(self._solution.mean.T, self._solution.by_time, 0, self._dopplers)

    def _surprise(
        self, mean: NDArray[Any], unknown: NDArray[Any], axis: int, modes: Modes
    ) -> NDArray[Any]:
        mean, shares = mean.reshape(-1, len(unknown)), modes.shares
        counts = np.bincount(self._kept[axis], minlength=len(unknown)) * len(self._factors)
        both = np.array([mean.T @ mean.conj(), np.diag(counts) - unknown]) @ shares
        seen, expected = np.maximum(np.vecdot(shares.T, both.mT).real, 1e-30)
        return np.asarray(seen / expected)
