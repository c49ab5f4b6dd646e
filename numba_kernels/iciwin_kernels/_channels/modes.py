"""Brings Σ_p diag(gains[p]) Fᴴ diag(spectra[p]) to a few terms with orthogonal spectra.

Fractional delays, and responses with guard bands, would need all N taps. But a channel that varies
slowly within a block has low rank as a function of time and frequency, and the windows can treat
its terms as taps once their spectra are orthogonal.
"""

import cmath
import math

import numpy as np

from iciwin_kernels._jit import (
    Complex1,
    Complex2,
    Complex3,
    Kernel,
    Real2,
    allocating_step,
    step,
)

_NEGLIGIBLE = 1e-22  # of the strongest term's energy


@step
def _inner(a: Complex1, b: Complex1) -> complex:
    total = 0j
    for i in range(len(a)):
        total += a[i].conjugate() * b[i]
    return total


@step
def _add(weight: complex, a: Complex1, out: Complex1) -> None:
    for i in range(len(a)):
        out[i] += weight * a[i]


@allocating_step
def _orthogonalize(
    left: Complex2, right: Complex2, norm: float, basis: Complex2, partners: Complex2
) -> int:
    """Σ left[p] ⊗ right[p] = Σ basis[j] ⊗ partners[j], by Gram-Schmidt on `left`, with pivoting.

    The rows of `basis` have energy `norm`. Both outputs must start as zeros, and `left` is used up.
    Returns the number of terms.
    """
    terms = len(left)
    weights, energies = np.empty(terms), np.empty(terms)
    strongest = 0.0
    for p in range(terms):
        weights[p], energies[p] = _inner(right[p], right[p]).real, _inner(left[p], left[p]).real
        strongest = max(strongest, weights[p] * energies[p])
    for j in range(len(basis)):
        pivot = 0
        for p in range(terms):
            if weights[p] * energies[p] > weights[pivot] * energies[pivot]:
                pivot = p
        if weights[pivot] * energies[pivot] <= max(_NEGLIGIBLE * strongest, 1e-200):
            return j
        _add(math.sqrt(norm / energies[pivot]) + 0j, left[pivot], basis[j])
        for p in range(terms):
            share = _inner(basis[j], left[p]) / norm
            _add(-share, basis[j], left[p])
            _add(share, right[p], partners[j])
            energies[p] = _inner(left[p], left[p]).real
    return len(basis)


@Kernel
def from_expansion(terms: Complex3, carriers: float, gains: Complex3, spectra: Complex3) -> int:
    """For `terms`, [B, Q, N], of Q orthonormal functions of time; zero but on so many `carriers`.

    `gains`, [B, modes, Q], are in those functions. They and `spectra`, [B, modes, N], must start as
    zeros. Returns the most modes used.
    """
    basis = np.zeros((terms.shape[1], terms.shape[1]), np.complex128)
    for q in range(len(basis)):
        basis[q, q] = 1
    most = 0
    for block in range(len(terms)):
        used = _orthogonalize(terms[block], basis, carriers, spectra[block], gains[block])
        most = max(most, used)
    return most


@Kernel
def from_paths(
    gain: Complex2, delay: Real2, doppler: Real2, gains: Complex3, spectra: Complex3
) -> int:
    """Likewise for paths, each [B, P], with `gains` at each sample.

    A delay acts on signed frequencies.
    """
    paths, (_, modes, size) = gain.shape[1], gains.shape
    in_time = np.empty((paths, size), np.complex128)
    in_frequency = np.empty_like(in_time)
    most = 0
    for block in range(len(gain)):
        for p in range(paths):
            turn = cmath.exp(2j * math.pi * doppler[block, p] / size)
            slope = cmath.exp(-2j * math.pi * delay[block, p] / size)
            now = gain[block, p]
            here = cmath.exp(2j * math.pi * delay[block, p] * (size // 2) / size)
            for i in range(size):
                in_time[p, i], in_frequency[p, i - size // 2] = now, here
                now, here = now * turn, here * slope
        # Time first: its rank is low, however many paths there are.
        slow = np.zeros((modes, size), np.complex128)
        partners = np.zeros((modes, size), np.complex128)
        rank = _orthogonalize(in_time, in_frequency, float(size), slow, partners)
        if rank:
            used = _orthogonalize(
                partners[:rank], slow[:rank], float(size), spectra[block], gains[block]
            )
            most = max(most, used)
    return most
