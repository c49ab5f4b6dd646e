"""The paper's windows, on the whole N×N matrix R.

R = (conj(h) hᵀ) ∘ D, where D[s, t] = (1/N) Σ cos(2π d (s - t) / N) over the band's offsets d, and
Λ[t] = Σ_l |h[t, l]|² + σ². A window is Λ^(-1/2) v, with v the top eigenvector of
Q = Λ^(-1/2) R Λ^(-1/2).
"""

import math
from typing import NamedTuple

import numpy as np

from iciwin_kernels._batch import NOISE_FLOOR, TINY
from iciwin_kernels._jit import (
    Complex1,
    Complex2,
    Given2,
    Given3,
    Kernel,
    Real1,
    Real2,
    allocating_step,
    step,
)
from iciwin_kernels._windows.level import rescaling

_MAX_SUM = 1e55  # an imported state may hold anything, and rescaling must leave it in range
_TIE = 1e-12  # eigenvalues this close to the top one are equal to it but for rounding


class Running(NamedTuple):
    """R̄, [N, N], and Λ̄, [N], with D, λ, and the `level` of `rescaling`, empty for none."""

    signal: Complex2
    total: Real1
    band_kernel: Real2
    forgetting: float
    level: Real1


@step
def _update_total(taps: Given2, noise: float, forgetting: float, total: Real1) -> None:
    mean = 0.0
    for t in range(len(taps)):
        power = 0.0
        for h in taps[t]:
            power += h.real**2 + h.imag**2
        total[t] = forgetting * total[t] + power
        mean += power / len(taps)
    for t in range(len(taps)):
        total[t] = max(total[t] + max(noise, NOISE_FLOOR * mean), TINY)


@step
def _kept(taps: Given2, noise: float, running: Running) -> float:
    """The weight left to the past."""
    if not len(running.level):
        return running.forgetting
    power, summed, peak = 0.0, 0.0, TINY
    for t in range(len(taps)):
        summed += running.total[t] / len(taps)
        for h in taps[t]:
            power += (h.real**2 + h.imag**2) / len(taps)
    factor = rescaling(max(power + noise, TINY), summed, running.forgetting, running.level)
    if factor > 1:
        for s in range(len(taps)):
            for value in running.signal[s]:
                peak = max(peak, abs(value.real) + abs(value.imag) + abs(running.total[s]))
        factor = min(factor, _MAX_SUM / peak)
    return running.forgetting * factor


@allocating_step
def _update(taps: Given2, noise: float, running: Running, gram: Complex2) -> None:
    kept = _kept(taps, noise, running)
    _update_total(taps, noise, kept, running.total)
    np.dot(np.conj(taps), taps.T, gram)
    for s in range(len(gram)):
        for t in range(len(gram)):
            past, new, d = running.signal[s, t], gram[s, t], running.band_kernel[s, t]
            running.signal[s, t] = complex(
                kept * past.real + d * new.real,
                kept * past.imag + d * new.imag,
            )


@step
def _to_window(vector: Complex1, total: Real1, window: Complex1) -> None:
    """Λ^(-1/2) v, with ‖w‖² = N and Σw real and not negative; flat if v is zero."""
    energy, lead = 0.0, 0j
    for t in range(len(window)):
        window[t] = vector[t] / math.sqrt(total[t])
        energy += window[t].real ** 2 + window[t].imag ** 2
        lead += window[t]
    turn = lead.conjugate() / abs(lead) if abs(lead) > 0 else 1 + 0j
    for t in range(len(window)):
        found = 0 < energy < math.inf
        window[t] = window[t] * turn * math.sqrt(len(window) / energy) if found else 1.0


@allocating_step
def _nearest_top(gram: Complex2, flat: Complex1) -> Complex1:
    """The top eigenvector of `gram`; of several that tie, the mixture nearest to `flat`."""
    values, vectors = np.linalg.eigh(gram)
    top = len(values) - 1
    mixture = np.zeros_like(flat)
    for i in range(top + 1):
        if values[top] - values[i] <= _TIE * abs(values[top]):
            # The small start keeps the top vector where it is orthogonal to `flat`.
            weight, norm = 0j, 0.0
            for t in range(len(flat)):
                weight += vectors[t, i].conjugate() * flat[t]
                norm += abs(flat[t])
            if i == top and abs(weight) < _TIE * norm:
                weight = _TIE * norm
            for t in range(len(flat)):
                mixture[t] += weight * vectors[t, i]
    return mixture


@Kernel
def oja(
    taps: Given3,
    noise: Real1,
    running: Running,
    steps: Real1,
    vector: Complex1,
    windows: Complex2,
) -> None:
    """Algorithm 1: v ← v + γ Q v, normalised, with γ = `steps[block]`."""
    size = len(vector)
    gram = np.empty_like(running.signal)
    scaled, product = np.empty_like(vector), np.empty_like(vector)
    for block in range(len(taps)):
        _update(taps[block], noise[block], running, gram)
        for t in range(size):
            scaled[t] = vector[t] / math.sqrt(running.total[t])
        np.dot(running.signal, scaled, product)
        energy = 0.0
        for t in range(size):
            vector[t] += product[t] * (steps[block] / math.sqrt(running.total[t]))
            energy += vector[t].real ** 2 + vector[t].imag ** 2
        for t in range(size):
            vector[t] = vector[t] / math.sqrt(energy) if 0 < energy < math.inf else size**-0.5
        _to_window(vector, running.total, windows[block])


@Kernel
def exact(taps: Given3, noise: Real1, running: Running, windows: Complex2) -> None:
    """The top eigenvector of the running Q, by LAPACK."""
    size = len(running.total)
    gram = np.empty_like(running.signal)
    flat = np.empty(size, np.complex128)
    for block in range(len(taps)):
        _update(taps[block], noise[block], running, gram)
        for t in range(size):
            flat[t] = math.sqrt(running.total[t])
        for s in range(size):
            for t in range(size):
                gram[s, t] = running.signal[s, t] * (1 / (flat[s].real * flat[t].real))
        _to_window(_nearest_top(gram, flat), running.total, windows[block])


@Kernel
def max_sinr(taps: Given3, noise: Real1, harmonics: Complex2, windows: Complex2) -> None:
    """Each block's own optimum, for K L < N: Q is Z Zᴴ, and the smaller Zᴴ Z is solved.

    `harmonics`, [N, K], is exp(-2πi d t / N) at any scale.
    """
    _, size, delays = taps.shape
    band = harmonics.shape[1]
    factor = np.empty((size, band * delays), np.complex128)
    total, flat = np.zeros(size), np.empty(size, np.complex128)
    for block in range(len(taps)):
        _update_total(taps[block], noise[block], 0.0, total)
        for t in range(size):
            flat[t] = math.sqrt(total[t])
            for d in range(band):
                weight = harmonics[t, d] / flat[t].real
                for lag in range(delays):
                    factor[t, d * delays + lag] = (weight * taps[block, t, lag]).conjugate()
        adjoint = np.conj(factor).T
        small = _nearest_top(np.dot(adjoint, factor), np.dot(adjoint, flat))
        _to_window(np.dot(factor, small), total, windows[block])
