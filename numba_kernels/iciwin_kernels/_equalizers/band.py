"""The banded model of a windowed channel, which every windowed equalizer solves with.

H_B is the band of C H, V holds the symbols' prior variances, and
A = H_B V H_Bᴴ + σ² band(C Cᴴ) + δ I.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._batch import NOISE_FLOOR, TINY, Channel, Signal, Windowed
from iciwin_kernels._equalizers import cyclic
from iciwin_kernels._jit import Int1, Real1, allocating_step, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    abs2,
    complex_lanes,
    complex_zero,
    conj,
    fft,
    gather,
    real_lanes,
    real_zero,
    sqrt,
)


class Band(NamedTuple):
    """Working arrays for one group of blocks.

    Attributes:
        diagonals: [K, N]; entry [K//2 + d, k] is H_B[k + d, k].
        colour: [K], the first diagonals of C Cᴴ, with what the cut drops added to the main one.
        places: [N + K - 1]; entry k + K//2 + d is the folded place of row k + d.
        factor: [N, 2K - 1], of A. `inverse` likewise holds the band of A⁻¹.
        gain: [N], diag(H_Bᴴ A⁻¹ H_B).
    """

    diagonals: LaneArray
    window: LaneArray
    colour: LaneArray
    places: Int1
    factor: LaneArray
    inverse: LaneArray
    gain: LaneArray
    vector: LaneArray
    spare: LaneArray


@allocating_step
def new_band(size: int, band: int) -> Band:
    """Allocate for one N and K."""
    places = np.empty(size + band - 1, np.int64)
    for i in range(len(places)):
        places[i] = cyclic.folded((i - band // 2) % size, size)
    return Band(
        complex_lanes((band, size)),
        complex_lanes((size,)),
        complex_lanes((band,)),
        places,
        complex_lanes((size, 2 * band - 1)),
        complex_lanes((size, 2 * band - 1)),
        real_lanes((size,)),
        complex_lanes((size,)),
        complex_lanes((2 * band - 1,)),
    )


@allocating_step
def load_diagonals(
    channel: Channel, windowed: Windowed, active: Real1, first: int, diagonals: LaneArray
) -> Lanes:
    """Fill `diagonals`, zero for inactive carriers, and return an active one's in-band power."""
    band, size = diagonals.shape
    delays = windowed.coupling.shape[2]
    power = real_zero()
    for d in range(band):
        diagonal = diagonals[d]
        for k in range(size):
            diagonal[k] = complex_zero()
        for lag in range(delays):
            coupling = gather(windowed.coupling, first, d * delays + lag)
            if len(channel.spectra):
                for k in range(size):
                    diagonal[k] += coupling * gather(channel.spectra, first, lag * size + k)
            else:
                diagonal[(channel.first_delay + lag) % size] = coupling
        if not len(channel.spectra):
            fft(diagonal)
        for k in range(size):
            diagonal[k] *= active[k]
            power += abs2(diagonal[k])
    count = 0.0
    for k in range(size):
        count += active[k]
    return power / count


@allocating_step
def load_band(
    channel: Channel, windowed: Windowed, signal: Signal, first: int, band: Band
) -> tuple[Lanes, Lanes]:
    """Load a group's H_B and window. Returns σ² and an active carrier's in-band power."""
    power = load_diagonals(channel, windowed, signal.active, first, band.diagonals)
    size, spectrum = len(band.window), band.vector
    for t in range(size):
        band.window[t] = gather(windowed.window, first, t)
        spectrum[t] = complex_zero() + abs2(band.window[t]) * (1 / size)
    fft(spectrum)
    for e in range(len(band.colour)):
        band.colour[e] = complex_zero()
    # At N/2 an offset and its negative are one diagonal. Adding what is cut keeps A definite.
    band.colour[0] = spectrum[0]
    for e in range(1, size // 2 + 1):
        value = spectrum[e] * (0.5 if 2 * e == size else 1.0)
        if e < len(band.colour):
            band.colour[e] = value
        else:
            band.colour[0] += 2.0 * sqrt(abs2(value))
    noise = max(gather(channel.noise, first, 0), NOISE_FLOOR * power + TINY)
    return noise, power


@step
def _assemble(band: Band, variance: LaneArray, noise: Lanes, delta: Lanes) -> None:
    a, places, (width, size) = band.factor, band.places, band.diagonals.shape
    # The two halves of the fold decouple exponentially. A speck stops that short of subnormals.
    speck = complex_zero() + noise * 1e-40
    for i in range(size):
        a[i, 0] = band.colour[0] * noise + delta
        for e in range(1, a.shape[1]):
            a[i, e] = speck
    for k in range(size):
        last = places[k + width - 1]
        for d in range(width):
            scaled, row = band.diagonals[d, k] * variance[k], places[k + d]
            a[row, 0] += (scaled * conj(band.diagonals[d, k])).real
            for other in range(d):
                value = scaled * conj(band.diagonals[other, k])
                cyclic.add_entry(a, row, places[k + other], value)
            if d < width - 1 and 2 * (width - 1 - d) <= size:
                cyclic.add_entry(a, last, row, band.colour[width - 1 - d] * noise)


@step
def factorize(band: Band, variance: LaneArray, noise: Lanes, delta: Lanes) -> None:
    """Build and factorize A, and find each carrier's gain."""
    _assemble(band, variance, noise, delta)
    cyclic.factorize(band.factor, band.spare)
    cyclic.invert(band.factor, band.inverse)
    width, size = band.diagonals.shape
    for k in range(size):
        gain = real_zero()
        for d in range(width):
            row = band.places[k + d]
            value = band.diagonals[d, k] * (0.5 * band.inverse[row, 0].real)
            for other in range(d):
                weight = cyclic.entry(band.inverse, row, band.places[k + other])
                value += weight * band.diagonals[other, k]
            gain += (conj(band.diagonals[d, k]) * value).real
        band.gain[k] = 2.0 * gain


@step
def _solve_and_match(band: Band, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ `band.vector`, which is in the folded order."""
    cyclic.solve(band.factor, band.vector)
    width, size = band.diagonals.shape
    for k in range(size):
        value = complex_zero()
        for d in range(width):
            value += conj(band.diagonals[d, k]) * band.vector[band.places[k + d]]
        out[k] = value


@allocating_step
def filter_samples(band: Band, samples: LaneArray, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ F (w · samples)."""
    size, reach = len(out), len(band.diagonals) // 2
    scale = size**-0.5
    for t in range(size):
        out[t] = samples[t] * band.window[t] * scale
    fft(out)
    for n in range(size):
        band.vector[band.places[n + reach]] = out[n]
    _solve_and_match(band, out)


@step
def filter_symbols(band: Band, variance: LaneArray, x: LaneArray, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ H_B V x."""
    width, size = band.diagonals.shape
    for n in range(size):
        band.vector[n] = complex_zero()
    for k in range(size):
        scaled = x[k] * variance[k]
        for d in range(width):
            band.vector[band.places[k + d]] += band.diagonals[d, k] * scaled
    _solve_and_match(band, out)
