"""The modes of a prior along one axis: the leading eigenvectors of Σ_p power[p] atom[p] atom[p]ᴴ.

Atoms and modes are given by their R coordinates in an orthonormal base of the axis.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.arrays import Reals1, Table
from iciwin_kernels._frames.numerics.lapack import (
    ADJOINT,
    LOWER,
    PLAIN,
    TRANSPOSED,
    VECTORS,
    multiply,
    zheev,
    zherk,
    zpstrf,
)
from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import (
    BriefKernel,
    Complex2,
    Complex3,
    GivenReal1,
    Kernel,
    Real1,
    allocating_step,
    inlined,
)
from iciwin_kernels._lanes import Lanes, conj
from iciwin_kernels._lanes.singles import complexes, every, view
from iciwin_kernels._lanes.types import LANES

_MAX_RATIO = 30.0  # where the prior expects next to nothing, the ratio is only rounding
_LEAST_POWER = 1e-14


class Basis(NamedTuple):
    """M modes at n places, a multiple of LANES. In time, the places are the symbols of each term.

    Attributes:
        strengths: [M], falling.
        adjoint: [M, n], the modes' conjugates, each scaled by the root of its strength.
        pairs: [M², n], what a unit of curvature adds to the equations, in real form. In time,
            n runs over the curvature's four parts instead of the three terms.
    """

    strengths: Real1
    adjoint: Table
    pairs: Reals1


@Kernel
def decompose(
    atoms: Complex2, powers: GivenReal1, faint: float, floor: float
) -> tuple[Complex2, Real1]:
    """The modes, [M, R], each scaled by the root of its strength, and the strengths, falling.

    `atoms` is [points, R]. Powers under a thousandth of `faint` are left out, and so are modes far
    below `floor`. A pivoted Cholesky factor comes first, so that the eigenproblem is only M wide.
    """
    (points, size), strongest, held = atoms.shape, 0.0, 0
    for p in range(points):
        strongest = max(strongest, powers[p])
    scaled, covariance = zeros((points, size), np.complex128), zeros((size, size), np.complex128)
    for p in range(points):
        if powers[p] > 1e-3 * min(faint, strongest):
            amplitude = powers[p] ** 0.5
            for r in range(size):
                scaled[held, r] = atoms[p, r] * amplitude
            held += 1
    zherk((LOWER, PLAIN, size, held, 1.0, scaled, size, 0.0, covariance, size))
    largest = 0.0
    for r in range(size):
        largest = max(largest, covariance[r, r].real)
    pivots, found, status = zeros((size,), np.int32), zeros((1,), np.int32), zeros((1,), np.int32)
    work, tolerance = zeros((3 * size,), np.float64), 0.1 * min(floor, 0.5 * largest)
    zpstrf((LOWER, size, covariance, size, pivots, found, tolerance, work, status))
    rank = max(found[0], 1)
    root, eigen = zeros((rank, size), np.complex128), zeros((rank, rank), np.complex128)
    for m in range(found[0]):
        for r in range(m, size):
            root[m, pivots[r] - 1] = covariance[m, r]
    # LAPACK's eigenvalues rise, so it is given the negative.
    zherk((LOWER, ADJOINT, rank, size, -1.0, root, size, 0.0, eigen, rank))
    modes, strengths = zeros((rank, size), np.complex128), zeros((rank,), np.float64)
    spare = zeros((2 * rank,), np.complex128)
    zheev((VECTORS, LOWER, rank, eigen, rank, strengths, spare, 2 * rank, work, status))
    multiply(eigen, PLAIN, root, PLAIN, modes)
    for m in range(rank):
        strengths[m] = -strengths[m]
    return modes, strengths


@allocating_step
def transform(matrix: Table, rows: Table, out: Table) -> None:
    """Fill the start of `out` with matrix[:, :n] rows, for n `rows` of a multiple of LANES each.

    The matrix has so few rows that BLAS would spend longer on packing than on multiplying.
    """
    count, blocks = len(rows), rows.shape[1] // LANES
    given, column = view(shaped(rows, (count, blocks, LANES))), complexes((count,))
    products = view(shaped(out, (len(matrix), blocks, LANES)))
    for b in range(blocks):
        for k in range(count):
            column[k] = given[k, b]
        for i in range(len(matrix)):
            product = every(0j)
            for k in range(count):
                product += column[k] * matrix[i, k]
            products[i, b] = product


@inlined
def _real_form(z: Lanes) -> Lanes:
    return z.real + z.imag


@Kernel
def expand(modes: Complex2, base: Table, timed: bool) -> tuple[Table, Reals1]:
    """A `Basis`'s `adjoint` and `pairs`, from `modes`, [M, R], and the adjoint `base`, [R, n]."""
    (count, size), blocks = modes.shape, base.shape[1] // LANES
    rounded = zeros((count, size), np.complex64)
    adjoint = zeros((count, blocks * LANES), np.complex64)
    for m in range(count):
        for r in range(size):
            rounded[m, r] = modes[m, r].conjugate()
    transform(rounded, base, adjoint)
    run = blocks // 3 if timed else blocks
    pairs = zeros((count * count, (4 if timed else 1) * run * LANES), np.float32)
    rows = view(shaped(adjoint, (count, blocks, LANES)))
    out = view(shaped(pairs, (count, count, 4 if timed else 1, run, LANES)))
    for i in range(count):
        for j in range(count):
            for b in range(run):
                out[i, j, 0, b] = _real_form(rows[i, b] * conj(rows[j, b]))
                if timed:
                    first = rows[i, b] * conj(rows[j, run + b])
                    second = rows[i, run + b] * conj(rows[j, b])
                    out[i, j, 1, b] = _real_form(rows[i, run + b] * conj(rows[j, run + b]))
                    out[i, j, 2, b] = _real_form(first + second)
                    out[i, j, 3, b] = _real_form((first - second) * 1j)
    return adjoint, pairs


@BriefKernel
def blurred(powers: GivenReal1, ratio: GivenReal1, share: float) -> Real1:
    """The products of `powers` and `ratio`, each of which hands a `share` to either neighbour."""
    out: Real1 = zeros((len(powers),), np.float64)
    for p in range(len(powers)):
        before = powers[p - 1] * ratio[p - 1] if p else 0.0
        after = powers[p + 1] * ratio[p + 1] if p + 1 < len(powers) else 0.0
        out[p] = share * (before + after) + (1 - 2 * share) * powers[p] * ratio[p] + _LEAST_POWER
    return out


@Kernel
def power_ratio(atoms: Complex2, modes: Complex2, strengths: Real1, moments: Complex3) -> Real1:
    """[points], sᴴ moments[0] s over sᴴ moments[1] s, where s are an atom's coefficients."""
    points, count = len(atoms), len(modes)
    shares = zeros((points, count), np.complex128)
    multiply(atoms, PLAIN, modes, ADJOINT, shares)
    for m in range(count):
        scale = 1 / strengths[m]
        for p in range(points):
            shares[p, m] *= scale
    images = zeros((points, 2 * count), np.complex128)
    ratio: Real1 = zeros((points,), np.float64)
    multiply(shares, PLAIN, shaped(moments, (2 * count, count)), TRANSPOSED, images)
    for p in range(points):
        seen = expected = 0.0
        for m in range(count):
            seen += (shares[p, m].conjugate() * images[p, m]).real
            expected += (shares[p, m].conjugate() * images[p, count + m]).real
        ratio[p] = min(max(seen, 1e-30) / max(expected, 1e-30), _MAX_RATIO)
    return ratio
