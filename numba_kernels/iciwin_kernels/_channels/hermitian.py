"""Small Hermitian systems, for which a call of LAPACK would cost more than the work."""

import math

import numpy as np

from iciwin_kernels._jit import Complex1, Complex2, allocating_step, step
from iciwin_kernels._sums import inner


@step
def add_scaled(weight: complex, a: Complex1, out: Complex1) -> None:
    """out ← out + weight × a."""
    for i in range(len(a)):
        out[i] += weight * a[i]


@allocating_step
def cholesky(matrix: Complex2, least: float) -> Complex2:
    """L of L Lᴴ, from the lower triangle. No squared pivot is taken to be below `least`."""
    size = len(matrix)
    lower = np.zeros((size, size), np.complex128)
    for j in range(size):
        pivot = math.sqrt(max(matrix[j, j].real - inner(lower[j, :j], lower[j, :j]).real, least))
        lower[j, j], inverse = pivot, 1 / pivot
        for i in range(j + 1, size):
            lower[i, j] = (matrix[i, j] - inner(lower[j, :j], lower[i, :j])) * inverse
    return lower


@allocating_step
def inverse_of(lower: Complex2) -> Complex2:
    """W = L⁻¹, which whitens: the matrix's inverse is Wᴴ W."""
    size = len(lower)
    whitener = np.zeros((size, size), np.complex128)
    for i in range(size):
        inverse = 1 / lower[i, i].real
        whitener[i, i] = inverse
        for j in range(i):
            add_scaled(-lower[i, j] * inverse, whitener[j, : j + 1], whitener[i, : j + 1])
    return whitener


@step
def solve(whitener: Complex2, vector: Complex1, out: Complex1) -> float:
    """out ← Wᴴ W vector. Returns ‖W vector‖²."""
    energy = 0.0
    for i in range(len(out)):
        out[i] = 0
    for i in range(len(whitener)):
        white = 0j
        for j in range(i + 1):
            white += whitener[i, j] * vector[j]
        energy += white.real**2 + white.imag**2
        for j in range(i + 1):
            out[j] += whitener[i, j].conjugate() * white
    return energy
