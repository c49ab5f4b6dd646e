"""The channel's posterior: weighted least squares under a prior in delay and Doppler.

In the modes of the two axes, b = V c Uᵀ with white coefficients c. Only the pairs of modes that
stand above the noise are kept, which leaves a few dozen unknowns for each tile and antenna.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from iciwin._receiver.estimation.axes import ORDERS, Modes
from iciwin._receiver.estimation.layout import Tile
from iciwin_kernels._estimation.model import Estimate

_MAX_UNKNOWNS = 320


class Surprise(NamedTuple):
    """The power that was seen at each point of a grid, and what the prior led one to expect."""

    seen: NDArray[Any]
    expected: NDArray[Any]


def _products(basis: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    """Each row's outer product, flat."""
    return np.asarray(basis.conj()[:, :, None] * other[:, None]).reshape(len(basis), -1)


class Equations:
    """Each symbol's normal equations, in the modes of a delay profile.

    Args:
        curvature, right: As `observe` gives them, for the symbols `rows` of a window.
    """

    def __init__(
        self,
        curvature: NDArray[Any],
        right: NDArray[Any],
        rows: NDArray[Any] | slice,
        tiles: list[Tile],
        delays: Modes,
    ) -> None:
        self.rows, self.tiles, self.delays = rows, tiles, delays
        self.shape = curvature.shape[2:]
        symbols, width = len(curvature), curvature.shape[3]
        self.pairs = _products(delays.basis, delays.basis).view(np.float64)
        curvature, right = curvature.reshape(-1, width), right.reshape(-1, width)
        basis = delays.basis.conj()
        # The tiles stand side by side, as if they were more antennas.
        grams = [(curvature[:, t.heard] @ self.pairs).reshape(4 * symbols, -1) for t in tiles]
        self.grams = (np.hstack(grams) if len(tiles) > 1 else grams[0]).view(np.complex128)
        self.right = np.hstack(
            [(right[:, t.heard] @ basis).reshape(2 * symbols, -1) for t in tiles]
        )


class Posterior:
    """The solution for one Doppler spectrum. Modes weaker than `floor` are left out.

    Attributes:
        evidence: The log of how much likelier this prior makes the frame than no signal does.
    """

    def __init__(self, equations: Equations, dopplers: Modes, floor: float) -> None:
        self._equations, self._dopplers = equations, dopplers
        strengths = np.outer(dopplers.strengths, equations.delays.strengths)
        count, depth = self._shape = strengths.shape
        if strengths.size > _MAX_UNKNOWNS:
            floor = max(floor, np.sort(strengths, axis=None)[-_MAX_UNKNOWNS])
        time, delay = self._kept = np.nonzero(strengths >= min(floor, strengths[0, 0]))

        terms = self._terms = dopplers.basis.reshape(-1, ORDERS, count)
        level, slope = terms[equations.rows, 0], terms[equations.rows, 1]
        cross, back = _products(level, slope), _products(slope, level)
        parts = _products(level, level), _products(slope, slope), cross + back, 1j * (cross - back)
        grams = (np.stack(parts, 1).reshape(-1, count**2).T @ equations.grams).ravel()
        right = terms[equations.rows, :2].reshape(-1, count).conj().T @ equations.right
        right = right.reshape(count, -1, depth)[time, :, delay].T

        problems = len(right)
        self._places = (
            (time[:, None] * count + time) * problems * depth + delay[:, None]
        ) * depth + delay
        self._factors, self._whitened, self.evidence = [], [], 0.0
        for problem in range(problems):
            matrix = grams[problem * depth**2 :].take(self._places.T).T
            matrix.flat[:: len(time) + 1] += 1
            factor, _ = lapack.zpotrf(matrix, lower=True, overwrite_a=True)
            whitened, _ = lapack.ztrtrs(factor, right[problem], lower=True)
            self.evidence += np.vdot(whitened, whitened).real
            self.evidence -= 2 * np.log(factor.diagonal().real).sum()
            self._factors.append(factor)
            self._whitened.append(whitened)
        self._solution: tuple[NDArray[Any], NDArray[Any]] | None = None

    def _solve(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The mean of c, [J, problems, D], and its covariance, [J, J, problems, D, D]."""
        if self._solution is None:
            (count, depth), problems = self._shape, len(self._factors)
            mean = np.zeros((count, problems, depth), np.complex128)
            spread = np.zeros(count**2 * problems * depth**2, np.complex128)
            for problem, factor in enumerate(self._factors):
                inverse, _ = lapack.ztrtri(factor, lower=True)
                adjoint = inverse.conj().T
                mean[self._kept[0], problem, self._kept[1]] = adjoint @ self._whitened[problem]
                spread[problem * depth**2 :][self._places] = adjoint @ inverse
            self._solution = mean, spread.reshape(count, count, problems, depth, depth)
        return self._solution

    def channel(self, rows: NDArray[Any] | slice) -> Estimate:
        """The estimate for some of the window's symbols."""
        (mean, spread), equations, terms = self._solve(), self._equations, self._terms[rows]
        (count, depth), (antennas, width), symbols = self._shape, equations.shape, len(terms)
        moving = terms[:, :2].reshape(-1, count).conj()
        errors = _products(moving, moving) @ spread.reshape(count**2, -1)
        errors = errors.reshape(2 * symbols, -1, antennas, depth**2).view(np.float64)
        means = (terms.reshape(-1, count) @ mean.reshape(count, -1)).reshape(
            ORDERS * symbols, -1, antennas, depth
        )
        channel = np.empty((ORDERS * symbols * antennas, width), np.complex128)
        error = np.empty((2 * symbols * antennas, width))
        for i, (_, kept, own) in enumerate(equations.tiles):
            basis, pairs = equations.delays.basis[own], equations.pairs[own]
            np.matmul(means[:, i].reshape(-1, depth), basis.T, out=channel[:, kept])
            np.matmul(errors[:, i].reshape(len(error), -1), pairs.T, out=error[:, kept])
        return Estimate(
            channel.reshape(symbols, ORDERS, antennas, width),
            np.abs(error, out=error).reshape(symbols, 2, antennas, width),
        )

    def excess(self) -> float:
        """By how many standard deviations the coefficients are larger than the prior expects."""
        mean, spread = self._solve()
        expected = len(self._factors) * len(self._kept[0]) - np.einsum("iipdd->", spread).real
        return float((np.vdot(mean, mean).real - expected) / np.sqrt(expected + 1))

    def by_delay(self) -> Surprise:
        """The gradient of the evidence with respect to the delay profile, in two parts."""
        mean, spread = self._solve()
        return self._surprise(1, mean, np.einsum("iipde->de", spread), self._equations.delays)

    def by_doppler(self) -> Surprise:
        """Likewise for the Doppler spectrum."""
        mean, spread = self._solve()
        return self._surprise(0, mean.T, np.einsum("ijpdd->ij", spread), self._dopplers)

    def _surprise(
        self, axis: int, mean: NDArray[Any], spread: NDArray[Any], modes: Modes
    ) -> Surprise:
        mean = mean.reshape(-1, len(spread))
        known = (
            np.diag(np.bincount(self._kept[axis], minlength=len(spread)) * len(self._factors))
            - spread
        )
        both = np.stack([mean.T @ mean.conj(), known]) @ modes.shares
        seen, expected = np.maximum((modes.shares.conj() * both).real.sum(axis=1), 1e-30)
        return Surprise(seen, expected)
