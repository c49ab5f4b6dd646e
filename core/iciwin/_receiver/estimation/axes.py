"""The prior along one axis: powers on a grid of delays or of Dopplers, and their few modes."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from iciwin._receiver.tables import polynomials

ORDERS = 3  # polynomial terms of the channel within a symbol

_RANK_TOLERANCE = 3e-4
_OVERSAMPLING = 3  # grid points to the resolution of a tile


class Modes(NamedTuple):
    """A covariance's leading eigenvectors.

    Attributes:
        basis: [n, modes], each scaled by the root of its strength.
        strengths: [modes], falling.
        shares: [modes, points], each grid point's atom in that basis.
    """

    basis: NDArray[Any]
    strengths: NDArray[Any]
    shares: NDArray[Any]


class Axis:
    """`atoms`, [n, points], is what each point of `grid` looks like."""

    def __init__(self, grid: NDArray[np.float64], atoms: NDArray[Any]) -> None:
        self.grid, self.atoms = grid, atoms
        self.adjoint = np.ascontiguousarray(atoms.conj().T)
        vectors, sizes, _ = np.linalg.svd(atoms, full_matrices=False)
        self._base = np.ascontiguousarray(vectors[:, sizes > _RANK_TOLERANCE * sizes[0]])
        self._atoms = self._base.conj().T @ atoms
        self._adjoint = np.ascontiguousarray(self._atoms.conj().T)

    def modes(self, powers: NDArray[np.float64], floor: float) -> Modes:
        """Those stronger than `floor`, and at least one."""
        covariance = (self._atoms * powers) @ self._adjoint
        floor = min(floor, 0.5 * covariance.diagonal().real.max())
        # A pivoted Cholesky factor first, so that the eigenproblem is only as large as the rank.
        factor, pivots, rank, _ = lapack.zpstrf(covariance, 0.02 * floor, lower=True)
        root = np.empty((len(factor), rank), np.complex128)
        root[pivots - 1] = np.tril(factor[:, :rank])
        strengths, turns, _ = lapack.zheev(root.conj().T @ root)
        kept = np.flatnonzero(strengths >= min(floor, strengths[-1]))[::-1]
        root, strengths = root @ turns[:, kept], strengths[kept]
        return Modes(self._base @ root, strengths, (root / strengths).conj().T @ self._atoms)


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
