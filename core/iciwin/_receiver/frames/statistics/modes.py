"""The prior along one axis: powers on a grid of delays or of Dopplers, and their few modes."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from iciwin._receiver.frames.leakage import ORDERS
from iciwin._receiver.tables import polynomials
from iciwin_kernels._frames.posterior import outer_products
from iciwin_kernels._lanes.types import SLOT

OVERSAMPLING = 3  # grid points to the resolution of a tile

_RANK_TOLERANCE = 3e-4
_MAX_RATIO = 30.0  # where the prior expects next to nothing, the ratio is only rounding
_PARTS = np.array([0.5, 0.5, 1, 1j], np.complex64)[:, None, None]


class Axis:
    """`atoms`, [n, points], is what each point of `grid` looks like.

    Attributes:
        base: [n, rank], an orthonormal basis of the atoms.
        coordinates: [rank, points], the atoms in that basis.
    """

    def __init__(self, grid: NDArray[np.float64], atoms: NDArray[Any], timed: bool) -> None:
        self.grid, self.adjoint, self.timed = grid, atoms.conj().T.astype(np.complex64), timed
        self.energy = float((abs(atoms) ** 2).sum(axis=0).min())
        self.moments = np.array([grid, grid**2])
        vectors, sizes, _ = np.linalg.svd(atoms, full_matrices=False)
        self.base = np.ascontiguousarray(vectors[:, sizes > _RANK_TOLERANCE * sizes[0]])
        self.coordinates = self.base.conj().T @ atoms


class Modes:
    """A covariance's leading eigenvectors. In time, n is ORDERS times a multiple of SLOT.

    Attributes:
        basis: [n, modes], each scaled by the root of its strength.
        strengths: [modes], falling.
        shares: [modes], the same as parts of the powers' `total`.
        pairs: [n, modes²], what a unit of curvature adds to the equations, in real form. In time,
            n runs over the curvature's four parts instead of the orders.
    """

    def __init__(
        self, axis: Axis, root: NDArray[Any], strengths: NDArray[Any], total: float
    ) -> None:
        self.total, self.shares = total, strengths / axis.energy
        self._axis, self._root, self.strengths = axis, root, strengths.copy()
        self.basis, count = (axis.base @ root).astype(np.complex64), len(strengths)
        first, second, self.conjugate = self.basis, self.basis / 2, self.basis.conj()
        if axis.timed:
            terms = self.basis.reshape(ORDERS, -1, count)
            first = terms[[0, 1, 0, 0]].reshape(-1, count)
            second = (terms[[0, 1, 1, 1]] * _PARTS).reshape(-1, count)
        self.pairs = np.empty((len(first), count * count), np.float32)
        outer_products(first, second, self.pairs.reshape(-1, count, count))

    def power_ratio(self, moments: NDArray[Any]) -> NDArray[Any]:
        """At each point, the power that was seen over what the prior led one to expect.

        The evidence rises where the powers are raised by it. `moments` is a solution's.
        """
        shares = (self._root / self.strengths).conj().T @ self._axis.coordinates
        seen, expected = np.maximum(np.vecdot(shares.T, (moments @ shares).mT).real, 1e-30)
        return np.asarray(np.minimum(seen / expected, _MAX_RATIO))


class Powers:
    """A delay profile or a Doppler spectrum."""

    def __init__(self, axis: Axis, values: NDArray[Any]) -> None:
        self.axis, self.values, self.total = axis, values, float(values.sum())
        self.mean, self.square = (axis.moments @ values / self.total).tolist()
        self.spread = math.sqrt(max(self.square - self.mean**2, 0))
        self._modes: dict[int, Modes] = {}
        self._roots: dict[int, tuple[NDArray[Any], NDArray[Any]]] = {}

    def stepped(self, ratio: NDArray[Any], blur: float) -> NDArray[Any]:
        """The values times a power ratio. That never lifts a zero, so neighbours share `blur`."""
        return np.convolve(self.values * ratio, (blur, 1 - 2 * blur, blur))[1:-1] + 1e-14

    def modes(self, floor: float) -> Modes:
        """Those stronger than `floor`, and at least one. It is rounded, so that modes are kept."""
        step = math.floor(math.log(floor, 3))
        if step not in self._modes:
            if step // 2 not in self._roots:
                self._roots[step // 2] = self._decompose(9.0 ** (step // 2))
            root, strengths = self._roots[step // 2]
            count = max(np.count_nonzero(strengths >= 3.0**step), 1)
            self._modes[step] = Modes(self.axis, root[:, :count], strengths[:count], self.total)
        return self._modes[step]

    def _decompose(self, floor: float) -> tuple[NDArray[Any], NDArray[Any]]:
        held = self.values > 1e-3 * min(floor / len(self.axis.base), self.values.max())
        atoms = self.axis.coordinates[:, held] * np.sqrt(self.values[held])
        covariance = blas.zherk(1.0, atoms, lower=True)
        floor = min(floor, 0.5 * covariance.diagonal().real.max())
        # A pivoted Cholesky factor first, so that the eigenproblem is only as large as the rank.
        factor, pivots, rank, _ = lapack.zpstrf(covariance, 0.1 * floor, True, overwrite_a=True)
        root = factor[pivots.argsort(), :rank]
        strengths, turns, _ = lapack.zheev(root.conj().T @ root)
        return root @ turns[:, ::-1], strengths[::-1]


@lru_cache(maxsize=32)
def kept_powers(axis: Axis, values: bytes) -> Powers:
    """Those that a session has stored, with their modes for as long as they do not change."""
    return Powers(axis, np.frombuffer(values))


@lru_cache(maxsize=32)
def delay_axis(size: int, carriers: int, first: float, last: float) -> Axis:
    """Delays from `first` to `last` samples, as so many adjacent carriers see them."""
    step = size / carriers / OVERSAMPLING
    grid = step * np.arange(np.floor(first / step), np.ceil(last / step) + 1)
    return Axis(grid, np.exp(-2j * np.pi * np.outer(np.arange(carriers), grid) / size), False)


@lru_cache(maxsize=16)
def _within_symbol(size: int, bound: float, points: int) -> tuple[NDArray[Any], NDArray[Any]]:
    grid = np.linspace(-bound, bound, points)
    tones = np.exp(2j * np.pi * np.outer(np.arange(size), grid) / size)
    return grid, polynomials(size, ORDERS).T @ tones / size**0.5


@lru_cache(maxsize=48)
def doppler_axis(size: int, starts: tuple[int | None, ...], bound: float, points: int) -> Axis:
    """Dopplers within ±`bound`, as the terms of symbols at `starts`; None is an unused lane."""
    assert len(starts) % SLOT == 0
    grid, within = _within_symbol(size, bound, points)
    used = np.array([start is not None for start in starts])[:, None]
    between = used * np.exp(2j * np.pi * np.outer([start or 0 for start in starts], grid) / size)
    return Axis(grid, (within[:, None] * between).reshape(-1, points), True)
