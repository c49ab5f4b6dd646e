"""The Karhunen-Loève modes of a prior on one axis: powers on a grid of delays or Dopplers."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.ici import ORDERS
from iciwin._receiver.tables import polynomials
from iciwin_kernels._frames.estimation.modes import Basis, blurred, decompose, expand, power_ratio
from iciwin_kernels._lanes.types import LANES

OVERSAMPLING = 3  # grid points to the resolution of a tile

_RANK_TOLERANCE = 3e-4


class Axis:
    """`atoms`, [n, points], is what each point of `grid` looks like.

    Attributes:
        base: [rank, n], the adjoint of their orthonormal basis, padded to a multiple of LANES.
        coordinates: [points, rank], the atoms in that basis.
        energy: That of the weakest atom.
    """

    def __init__(self, grid: NDArray[np.float64], atoms: NDArray[Any], timed: bool) -> None:
        self.grid, self.timed = grid, timed
        self.adjoint = atoms.conj().T.astype(np.complex64, order="C")
        self.energy = float((abs(atoms) ** 2).sum(axis=0).min())
        self.moments = np.array([grid**0, grid, grid**2])
        vectors, sizes, _ = np.linalg.svd(atoms, full_matrices=False)
        base = vectors[:, sizes > _RANK_TOLERANCE * sizes[0]]
        # In unused lanes, the SVD's rounding would turn subnormal, which is slow on Intel's cores.
        base[~atoms.any(axis=1)] = 0
        padded = np.pad(base, ((0, -len(base) % LANES), (0, 0)))
        self.base = padded.conj().T.astype(np.complex64, order="C")
        self.coordinates = atoms.T @ base.conj()


class Modes:
    """A covariance's leading eigenvectors: `roots`, [modes, rank], in the axis's base.

    Attributes:
        strengths: [modes], falling from the `strongest`.
        total: That of the powers.
    """

    def __init__(
        self, axis: Axis, roots: NDArray[Any], strengths: NDArray[Any], total: float
    ) -> None:
        self.axis, self._roots, self.total = axis, roots, total
        self.strengths, self.strongest = strengths, float(strengths[0])
        self.basis = Basis(strengths, *expand(roots, axis.base, axis.timed))

    def power_ratio(self, moments: NDArray[Any]) -> NDArray[Any]:
        """At each point, the power that was seen over what the prior led one to expect.

        The evidence rises where the powers are raised by it. `moments` is a solution's.
        """
        return power_ratio(self.axis.coordinates, self._roots, self.strengths, moments)


class Powers:
    """A delay profile or a Doppler spectrum."""

    def __init__(self, axis: Axis, values: NDArray[Any]) -> None:
        values = np.ascontiguousarray(values, float)
        total, first, second = np.vecdot(axis.moments, values).tolist()
        self.axis, self.values, self.total = axis, values, float(total)
        self.mean, self.square = first / total, second / total
        self.spread = math.sqrt(max(self.square - self.mean**2, 0))
        self._modes: dict[int, Modes] = {}
        self._roots: dict[int, tuple[NDArray[Any], NDArray[Any]]] = {}

    def stepped(self, ratio: NDArray[Any], blur: float) -> NDArray[Any]:
        """The values times a power ratio. That never lifts a zero, so neighbours share `blur`."""
        return blurred(self.values, np.ascontiguousarray(ratio, float), blur)

    def modes(self, floor: float) -> Modes:
        """Those stronger than `floor`, and at least one. It is rounded, so that modes are kept."""
        step = math.floor(math.log(floor, 3))
        if step not in self._modes:
            if step // 2 not in self._roots:
                self._roots[step // 2] = self._decompose(9.0 ** (step // 2))
            roots, strengths = self._roots[step // 2]
            count = max(sum(strength >= 3.0**step for strength in strengths.tolist()), 1)
            self._modes[step] = Modes(self.axis, roots[:count], strengths[:count], self.total)
        return self._modes[step]

    def _decompose(self, floor: float) -> tuple[NDArray[Any], NDArray[Any]]:
        faint = floor / self.axis.adjoint.shape[1]
        return decompose(self.axis.coordinates, self.values, faint, floor)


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
    assert len(starts) % LANES == 0
    grid, within = _within_symbol(size, bound, points)
    used = np.array([start is not None for start in starts])[:, None]
    between = used * np.exp(2j * np.pi * np.outer([start or 0 for start in starts], grid) / size)
    return Axis(grid, (within[:, None] * between).reshape(-1, points), True)
