"""The paper's equation (4), with the whole of C Cᴴ."""

import cmath
import math

import numpy as np
import rocket_fft

from iciwin_kernels._batch import NOISE_FLOOR, TINY
from iciwin_kernels._equalizers.arrays import Estimates, Layout, Signal
from iciwin_kernels._equalizers.beliefs import MIN_GAIN, MIN_VARIANCE
from iciwin_kernels._jit import (
    Complex1,
    Complex2,
    Complex3,
    Given2,
    Given3,
    Kernel,
    Real1,
    Real2,
    step,
)

_FIRST_AXIS = np.zeros(1, np.uint64)
_RIDGE = 1e-15  # of A's scale: a window with a zero sample makes C Cᴴ singular


@step
def _fft_columns(matrix: Complex2) -> None:
    rocket_fft.c2c(matrix, matrix, _FIRST_AXIS, True, 1.0, 1)


@step
def _window_columns(matrix: Complex2, window: Complex1, active: Real1, deaf: float) -> None:
    """From time to frequency through the window; if `deaf`, inactive carriers are dropped first."""
    size, columns = matrix.shape
    if deaf:
        _fft_columns(matrix)
        for n in range(size):
            for k in range(columns):
                matrix[n, k] *= active[n] / size
        rocket_fft.c2c(matrix, matrix, _FIRST_AXIS, False, 1.0, 1)
    for t in range(size):
        for k in range(columns):
            matrix[t, k] *= window[t]
    _fft_columns(matrix)


@step
def _channel_in_time(taps: Given2, spectra: Complex2, waves: Complex1, out: Complex2) -> None:
    """out = Fᴴ H / √N, which an unscaled FFT makes H; `waves[t]` is exp(2πi t / N) / N."""
    size = len(out)
    for t in range(size):
        for k in range(size):
            response = 0j
            for lag in range(len(spectra)):
                response += taps[t, lag] * spectra[lag, k]
            out[t, k] = response * waves[t * k % size]


@step
def _assemble(
    cut: Complex2, colour: Complex2, reach: int, prior: Real1, rho: float, a: Complex2
) -> None:
    """A = H_B V H_Bᴴ + ρ C Cᴴ, from H_B and the first column of C Cᴴ."""
    size = len(a)
    for n in range(size):
        for m in range(size):
            a[n, m] = rho * colour[n - m, 0]
    for k in range(size):
        for n in range(k - reach, k + reach + 1):
            scaled = cut[n % size, k] * prior[k]
            for m in range(k - reach, k + reach + 1):
                a[n % size, m % size] += scaled * cut[m % size, k].conjugate()
    scale = 0.0
    for n in range(size):
        scale += a[n, n].real / size
    for n in range(size):
        a[n, n] += _RIDGE * scale


@step
def _cut_band(whole: Complex2, active: Real1, reach: int, cut: Complex2) -> float:
    """Zero the inactive columns of C H, copy its band to `cut`, and return a row's mean power."""
    size, power = len(whole), 0.0
    for n in range(size):
        for k in range(size):
            whole[n, k] *= active[k]
            power += whole[n, k].real ** 2 + whole[n, k].imag ** 2
            cut[n, k] = whole[n, k] if min(abs(n - k), size - abs(n - k)) <= reach else 0j
    return power / size


@step
def _error(
    k: int, passed: Complex2, in_time: Complex2, window: Complex1, prior: Real1, noise: float
) -> float:
    """The power of all that filter k lets through but its own symbol, times its gain."""
    error = 0.0
    for n in range(len(window)):
        heard = in_time[n, k] * window[n]
        error += (heard.real**2 + heard.imag**2) * noise / len(window)
        error += (passed[k, n].real ** 2 + passed[k, n].imag ** 2) * prior[n]
    return error


@Kernel
def equation_four(
    taps: Given3,
    spectra: Complex3,
    noise: Real1,
    windows: Complex2,
    band: int,
    epsilon: float,
    signal: Signal,
    layout: Layout,
    out: Estimates,
    gains: Real2,
) -> None:
    """`spectra` is [B, L, N], or [1, L, N] if all blocks share it, and `signal` is in time.

    `gains`, [B, N], are the equation's own. Its ρ = σ²/ε is not the real noise, so the variance is
    worked out from the whole channel. `out.deaf` is read: those blocks' inactive carriers are zero.
    """
    blocks, size = windows.shape
    whole, y = np.empty((size, size), np.complex128), np.empty((size, 1), np.complex128)
    a, cut, colour = np.empty_like(whole), np.empty_like(whole), np.empty_like(y)
    prior, gain = np.empty(size), np.empty(size)
    mean, waves = np.zeros(size, np.complex128), np.empty(size, np.complex128)
    for t in range(size):
        prior[t], waves[t] = layout.active[t], cmath.exp(2j * math.pi * t / size) / size
    for block in range(blocks):
        window = windows[block]
        _channel_in_time(taps[block], spectra[block % len(spectra)], waves, whole)
        for t in range(size):
            colour[t, 0] = (window[t].real ** 2 + window[t].imag ** 2) / size
            y[t, 0] = signal.values[block, 0, t] * size**-0.5
        _window_columns(whole, window, layout.active, out.deaf[block])
        _window_columns(y, window, layout.active, 0.0)
        _fft_columns(colour)
        for i in range(signal.pilots.shape[1]):
            k = layout.pilot_bins[i]
            prior[k], mean[k] = 0.0, signal.pilots[block, i]
            for n in range(size):
                y[n, 0] -= whole[n, k] * mean[k]

        power = _cut_band(whole, layout.active, band // 2, cut)
        sigma2 = max(noise[block], NOISE_FLOOR * power, TINY)
        _assemble(cut, colour, band // 2, prior, sigma2 / epsilon, a)
        solved, filters = np.linalg.solve(a, cut), a
        for k in range(size):
            gain[k] = 0.0
            for n in range(size):
                filters[n, k] = solved[n, k].conjugate()
                gain[k] += (filters[n, k] * cut[n, k]).real
        passed, matched = np.dot(filters.T, whole), np.dot(filters.T, y)
        _fft_columns(filters)

        for k in range(size):
            symbol, error = 0j, 1 / MIN_GAIN
            if gain[k] > MIN_GAIN:
                passed[k, k] -= gain[k]
                symbol = mean[k] + matched[k, 0] / gain[k]
                error = _error(k, passed, filters, window, prior, sigma2) / gain[k] ** 2
            out.symbols[block, k] = symbol
            out.variance[block, k] = max(error, MIN_VARIANCE) * layout.active[k]
            gains[block, k] = gain[k] / (1.0 + gain[k] * (1.0 - prior[k]))
