"""The prior along one axis: powers on a grid of delays or of Dopplers, and their few modes."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from iciwin._receiver.tables import polynomials
from iciwin_kernels._estimation.pairs import outer_products

ORDERS = 3  # polynomial terms of the channel within a symbol

_RANK_TOLERANCE = 3e-4
_FAINT = 1e-3  # of the floor: points that are left out of the covariance
_FLOOR_STEP = 3.0  # floors are rounded down to its powers, so that modes can be kept
_PARTS = np.array([0.5, 0.5, 1, 1j])[:, None]
_OVERSAMPLING = 3  # grid points to the resolution of a tile


class Axis:
    """`atoms`, [n, points], is what each point of `grid` looks like.

    Attributes:
        base: [n, rank], an orthonormal basis of the atoms.
        coordinates: [rank, points], the atoms in that basis.
    """

    def __init__(self, grid: NDArray[np.float64], atoms: NDArray[Any]) -> None:
        self.grid, self.conjugates = grid, atoms.conj()
        vectors, sizes, _ = np.linalg.svd(atoms, full_matrices=False)
        self.base = np.ascontiguousarray(vectors[:, sizes > _RANK_TOLERANCE * sizes[0]])
        self.coordinates = self.base.conj().T @ atoms


class Modes:
    """A covariance's leading eigenvectors.

    Attributes:
        basis: [n, modes], each scaled by the root of its strength.
        strengths: [modes], falling.
    """

    def __init__(self, axis: Axis, root: NDArray[Any], strengths: NDArray[Any]) -> None:
        self._axis, self._root, self.strengths = axis, root, strengths
        self.basis = axis.base @ root

    @cached_property
    def shares(self) -> NDArray[Any]:
        """[modes, points], each atom in this basis."""
        return np.asarray((self._root / self.strengths).conj().T @ self._axis.coordinates)

    @cached_property
    def carrier_pairs(self) -> NDArray[Any]:
        """[carriers, modes²], what a unit of curvature on each carrier adds to the equations."""
        return _pairs(self.basis, self.basis / 2)

    @cached_property
    def symbol_pairs(self) -> NDArray[Any]:
        """[symbols, 4, modes²], likewise for the four parts of each symbol's curvature."""
        count = len(self.strengths)
        terms = self.basis.reshape(-1, ORDERS, count)
        first, second = terms[:, (0, 1, 0, 0)], terms[:, (0, 1, 1, 1)] * _PARTS
        return _pairs(first.reshape(-1, count), second.reshape(-1, count)).reshape(-1, 4, count**2)


def _pairs(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    out = np.empty((*first.shape, first.shape[1]))
    outer_products(np.ascontiguousarray(first), np.ascontiguousarray(second), out)
    return out.reshape(len(out), -1)


class Powers:
    """A delay profile or a Doppler spectrum."""

    def __init__(self, axis: Axis, values: NDArray[Any]) -> None:
        self.axis, self.values = axis, values
        self.total = float(values.sum())
        self.mean = float(values @ axis.grid) / self.total
        self._modes: dict[int, Modes] = {}

    def moment(self, order: int) -> float:
        """The mean of the grid's `order`-th power."""
        return float(self.values @ self.axis.grid**order) / self.total

    @cached_property
    def spread(self) -> float:
        """The standard deviation."""
        return math.sqrt(max(self.moment(2) - self.mean**2, 0))

    def modes(self, floor: float) -> Modes:
        """Those stronger than about `floor`, and at least one."""
        step = math.floor(math.log(floor, _FLOOR_STEP))
        if step not in self._modes:
            self._modes[step] = self._decompose(_FLOOR_STEP**step)
        return self._modes[step]

    def _decompose(self, floor: float) -> Modes:
        held = self.values > _FAINT * min(floor / len(self.axis.base), self.values.max())
        atoms = self.axis.coordinates[:, held] * np.sqrt(self.values[held])
        covariance = blas.zherk(1.0, atoms, lower=True)
        floor = min(floor, 0.5 * covariance.diagonal().real.max())
        # A pivoted Cholesky factor first, so that the eigenproblem is only as large as the rank.
        factor, pivots, rank, _ = lapack.zpstrf(covariance, 0.03 * floor, True, overwrite_a=True)
        root = factor[pivots.argsort(), :rank]
        strengths, turns, _ = lapack.zheev(root.conj().T @ root)
        count = max(int((strengths >= floor).sum()), 1)
        return Modes(self.axis, root @ turns[:, : -count - 1 : -1], strengths[: -count - 1 : -1])


@lru_cache(maxsize=16)
def kept_powers(axis: Axis, values: bytes) -> Powers:
    """Those that a session has stored, with their modes for as long as they do not change."""
    return Powers(axis, np.frombuffer(values))


@lru_cache(maxsize=16)
def delay_axis(size: int, carriers: int, first: float, last: float) -> Axis:
    """Delays from `first` to `last` samples, as so many adjacent carriers see them."""
    step = size / carriers / _OVERSAMPLING
    grid = step * np.arange(np.floor(first / step), np.ceil(last / step) + 1)
    return Axis(grid, np.exp(-2j * np.pi * np.outer(np.arange(carriers), grid) / size))


@lru_cache(maxsize=16)
def _within_symbol(size: int, bound: float, points: int) -> tuple[NDArray[Any], NDArray[Any]]:
    grid = np.linspace(-bound, bound, points)
    tones = np.exp(2j * np.pi * np.outer(np.arange(size), grid) / size)
    return grid, polynomials(size, ORDERS).T @ tones / size**0.5


@lru_cache(maxsize=48)
def doppler_axis(size: int, starts: tuple[int, ...], bound: float, points: int) -> Axis:
    """Dopplers within ±`bound`, as the terms, [symbols × ORDERS], of symbols at `starts`."""
    grid, within = _within_symbol(size, bound, points)
    between = np.exp(2j * np.pi * np.outer(starts, grid) / size)
    return Axis(grid, (between[:, None] * within).reshape(-1, points))
