"""Fits a Doppler spectrum to consecutive responses, by maximum likelihood on a grid of tones."""

import math

import numpy as np

from iciwin_kernels._channels.hermitian import add_scaled, cholesky, inverse_of, solve
from iciwin_kernels._jit import Complex1, Complex2, Real1, allocating_step, step
from iciwin_kernels._sums import inner

NOISE_FLOOR = 1e-7  # of the responses' power
_FAINTEST = 1e-14  # a tone's power, from which it can still grow back
_INVERSE_ITERATIONS = 6


@step
def add_runs(series: Complex2, weight: float, covariance: Complex2) -> None:
    """Add the covariance of each run of rows, read forwards and backwards, times `weight`."""
    run, count = len(covariance), len(series) - len(covariance) + 1
    scale = weight / (2 * series.shape[1])
    for lag in range(run):
        for row in range(len(series) - lag):
            product = inner(series[row], series[row + lag]) * scale
            for j in range(max(row - count + 1, 0), min(row + 1, run - lag)):
                covariance[j + lag, j] += product
                covariance[run - 1 - j, run - 1 - j - lag] += product


@allocating_step
def least_eigenvalue(whitener: Complex2) -> float:
    """By inverse iteration. It errs upwards only among eigenvalues that lie close together."""
    run = len(whitener)
    vector, following = np.empty(run, np.complex128), np.empty(run, np.complex128)
    for i in range(run):
        vector[i] = whitener[run - 1, i].conjugate()
    least = 0.0
    for _ in range(_INVERSE_ITERATIONS):
        least = inner(vector, vector).real / solve(whitener, vector, following)
        for i in range(run):
            vector[i] = following[i] * least
    return least


@step
def _add_lags(vector: Complex1, lags: Complex1) -> None:
    """The sums along the diagonals of v vᴴ."""
    for j in range(len(vector)):
        add_scaled(vector[j].conjugate(), vector[j:], lags)


@step
def _over_tones(lags: Complex1, steering: Complex2, out: Real1) -> None:
    """aᴴ M a for each tone's a, from the sums along the diagonals of M."""
    for f in range(len(out)):
        out[f] = lags[0].real
    for lag in range(1, len(lags)):
        real, imag = 2 * lags[lag].real, 2 * lags[lag].imag
        for f in range(len(out)):
            out[f] += real * steering[lag, f].real + imag * steering[lag, f].imag


@allocating_step
def _inverse_over_tones(whitener: Complex2, steering: Complex2) -> Real1:
    run, out = len(whitener), np.empty(steering.shape[1])
    lags, row = np.zeros(run, np.complex128), np.empty(run, np.complex128)
    for i in range(run):
        for j in range(i + 1):
            row[j] = whitener[i, j].conjugate()
        _add_lags(row[: i + 1], lags)
    _over_tones(lags, steering, out)
    return out


@allocating_step
def start_spectrum(whitener: Complex2, steering: Complex2, spectrum: Real1) -> None:
    """Capon's spectrum, squared so that it is sharp enough to start from."""
    inverse, total = _inverse_over_tones(whitener, steering), 0.0
    for f in range(len(spectrum)):
        spectrum[f] = 1 / inverse[f] ** 2
        total += spectrum[f]
    for f in range(len(spectrum)):
        spectrum[f] /= total


@allocating_step
def improve_spectrum(factor: Complex2, steering: Complex2, noise: float, spectrum: Real1) -> None:
    """One step up the Gaussian likelihood of the covariance whose Cholesky `factor` is given."""
    run, tones = len(factor), len(spectrum)
    powers, model = np.empty(tones, np.complex128), np.empty((run, run), np.complex128)
    for f in range(tones):
        powers[f] = spectrum[f]
    for lag in range(run):
        correlation = inner(powers, steering[lag]) + (0.0 if lag else noise)
        for j in range(run - lag):
            model[j + lag, j] = correlation
    whitener = inverse_of(cholesky(model, noise))
    lags, vectors = np.zeros(run, np.complex128), np.empty((2, run), np.complex128)
    for j in range(run):
        for i in range(run):
            vectors[0, i] = factor[i, j]
        solve(whitener, vectors[0], vectors[1])
        _add_lags(vectors[1], lags)
    seen, expected = np.empty(tones), _inverse_over_tones(whitener, steering)
    _over_tones(lags, steering, seen)
    for f in range(tones):
        spectrum[f] = max(spectrum[f] * math.sqrt(abs(seen[f] / expected[f])), _FAINTEST)
