"""Brings Σ_p diag(gains[p]) Fᴴ diag(spectra[p]) to a few terms with orthogonal spectra.

Fractional delays, and responses with guard bands, would need all N taps. But a channel that varies
slowly within a block has low rank as a function of time and frequency, and the windows can treat
its terms as taps once their spectra are orthogonal.
"""

import cmath
import math

import numpy as np

from iciwin_kernels._channels.hermitian import add_scaled
from iciwin_kernels._jit import (
    Complex1,
    Complex2,
    Complex3,
    Int1,
    Kernel,
    Real2,
    allocating_step,
)
from iciwin_kernels._sums import inner

_NEGLIGIBLE = 1e-22  # of the strongest term's energy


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
        weights[p], energies[p] = inner(right[p], right[p]).real, inner(left[p], left[p]).real
        strongest = max(strongest, weights[p] * energies[p])
    for j in range(len(basis)):
        pivot = 0
        for p in range(terms):
            if weights[p] * energies[p] > weights[pivot] * energies[pivot]:
                pivot = p
        if weights[pivot] * energies[pivot] <= max(_NEGLIGIBLE * strongest, 1e-200):
            return j
        add_scaled(math.sqrt(norm / energies[pivot]) + 0j, left[pivot], basis[j])
        for p in range(terms):
            share = inner(basis[j], left[p]) / norm
            add_scaled(-share, basis[j], left[p])
            add_scaled(share, right[p], partners[j])
            energies[p] = inner(left[p], left[p]).real
    return len(basis)


@Kernel
def from_expansion(
    terms: Complex3, places: Int1, phases: Complex1, gains: Complex3, spectra: Complex3
) -> int:
    """For `terms`, [B, Q, A K], of Q orthonormal functions of time, at each antenna's K carriers.

    Those stand at `places` among N, and are turned by `phases`. `gains`, [B, A Q, Q], gets each
    mode in those functions, and `spectra` is [B, A Q, N]. Returns the most modes at an antenna.
    """
    (blocks, orders, _), count, most = terms.shape, len(places), 0
    identity = np.zeros((orders, orders), np.complex128)
    for q in range(orders):
        identity[q, q] = 1
    placed = np.empty((orders, spectra.shape[2]), np.complex128)
    gains.fill(0)
    spectra.fill(0)
    for block in range(blocks):
        for antenna in range(terms.shape[2] // count):
            placed.fill(0)
            for q in range(orders):
                for k in range(count):
                    placed[q, places[k]] = terms[block, q, antenna * count + k] * phases[k]
            modes = slice(antenna * orders, (antenna + 1) * orders)
            basis, partners = spectra[block, modes], gains[block, modes]
            most = max(most, _orthogonalize(placed, identity, float(count), basis, partners))
    return most


@Kernel
def over_time(gains: Complex3, polynomials: Real2, taps: Complex3) -> None:
    """Fill `taps`, [B, N, modes], from the modes' terms in `polynomials`, [N, Q]."""
    for block in range(len(gains)):
        for t in range(len(polynomials)):
            for mode in range(gains.shape[1]):
                real = imag = 0.0
                for q in range(gains.shape[2]):
                    real += polynomials[t, q] * gains[block, mode, q].real
                    imag += polynomials[t, q] * gains[block, mode, q].imag
                taps[block, t, mode] = complex(real, imag)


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
