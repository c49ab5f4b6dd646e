"""Solves with the banded model, which every windowed equalizer does.

H_B is the band of C H, V holds the symbols' prior variances, and
A = H_B V H_Bᴴ + σ² band(C Cᴴ) + δ I.

Steps that take the band's `width`, K, are compiled twice: with the default as a constant, which
unrolls their loops and doubles their speed, and for any other.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._batch import NOISE_FLOOR, TINY, Channel, Signal, Windowed
from iciwin_kernels._equalizers import cyclic
from iciwin_kernels._equalizers.model import load_colour, load_coupling, load_diagonals, unit_roots
from iciwin_kernels._jit import Complex1, Int1, allocating_step, inlined, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    complex_lanes,
    complex_zero,
    conj,
    fft,
    gather,
    real_lanes,
    real_zero,
)

_DEFAULT_WIDTH = 3


class Band(NamedTuple):
    """Working arrays for one group of blocks.

    Attributes:
        coupling: [K, L], as in `Windowed`.
        diagonals: [K, N], of H_B.
        colour: [K], the diagonals of band(C Cᴴ).
        places: [N + K - 1]; entry k + K//2 + d is where `cyclic` keeps row k + d.
        factor: Of A. `inverse` holds the band of A⁻¹, and `vector` a right-hand side.
        gain: [N], diag(H_Bᴴ A⁻¹ H_B).
    """

    coupling: LaneArray
    diagonals: LaneArray
    window: LaneArray
    colour: LaneArray
    roots: Complex1
    places: Int1
    factor: LaneArray
    inverse: LaneArray
    vector: LaneArray
    gain: LaneArray
    spare: LaneArray


@allocating_step
def new_band(windowed: Windowed) -> Band:
    """Allocate for the N, K and L of `windowed`."""
    size, (_, width, delays) = windowed.window.shape[1], windowed.coupling.shape
    p = 2 * (width - 1)
    places = np.empty(size + width - 1, np.int64)
    for i in range(len(places)):
        places[i] = cyclic.place((i - width // 2) % size, size, p)
    return Band(
        complex_lanes((width, delays)),
        complex_lanes((width, size)),
        complex_lanes((size,)),
        complex_lanes((width,)),
        unit_roots(size),
        places,
        complex_lanes((size + 2 * p, p + 1)),
        complex_lanes((size + 2 * p, p + 1)),
        complex_lanes((size + 2 * p,)),
        real_lanes((size,)),
        complex_lanes((p + 1,)),
    )


@step
def load_band(
    channel: Channel, windowed: Windowed, signal: Signal, first: int, band: Band
) -> tuple[Lanes, Lanes]:
    """Load a group's H_B and window. Returns σ² and an active carrier's in-band power."""
    load_coupling(windowed, first, band.coupling)
    power = load_diagonals(channel, band.coupling, signal.active, band.roots, first, band.diagonals)
    for t in range(len(band.window)):
        band.window[t] = gather(windowed.window, first, t)
    load_colour(band.window, band.roots, band.colour, band.gain)
    return max(gather(channel.noise, first, 0), NOISE_FLOOR * power + TINY), power


@inlined
def _assemble(band: Band, width: int, variance: LaneArray, noise: Lanes, delta: Lanes) -> None:
    a, places, p = band.factor, band.places, 2 * (width - 1)
    # The two halves of the fold decouple exponentially. A speck stops that short of subnormals.
    main, speck = band.colour[0] * noise + delta, complex_zero() + noise * 1e-40
    for i in range(p, len(a) - p):
        a[i, 0] = main
        for e in range(1, p + 1):
            a[i, e] = speck
    for k in range(len(variance)):
        for d in range(width):
            scaled, row = band.diagonals[d, k] * variance[k], places[k + d]
            a[row, 0] += (scaled * conj(band.diagonals[d, k])).real
            for other in range(d):
                value = scaled * conj(band.diagonals[other, k])
                if other == 0:
                    value += band.colour[d] * noise
                cyclic.add_entry(a, row, places[k + other], value)


@inlined
def _find_gain(band: Band, width: int) -> None:
    for k in range(len(band.gain)):
        gain = real_zero()
        for d in range(width):
            row = band.places[k + d]
            value = band.diagonals[d, k] * (0.5 * band.inverse[row, 0].real)
            for other in range(d):
                weight = cyclic.entry(band.inverse, row, band.places[k + other])
                value += weight * band.diagonals[other, k]
            gain += (conj(band.diagonals[d, k]) * value).real
        band.gain[k] = 2.0 * gain


@inlined
def _factorize(band: Band, width: int, variance: LaneArray, noise: Lanes, delta: Lanes) -> None:
    _assemble(band, width, variance, noise, delta)
    cyclic.factorize(band.factor, 2 * (width - 1), band.spare)
    cyclic.invert(band.factor, 2 * (width - 1), band.inverse)
    _find_gain(band, width)


@step
def factorize(band: Band, variance: LaneArray, noise: Lanes, delta: Lanes) -> None:
    """Build and factorize A, and find each carrier's gain."""
    if len(band.colour) == _DEFAULT_WIDTH:
        _factorize(band, _DEFAULT_WIDTH, variance, noise, delta)
    else:
        _factorize(band, len(band.colour), variance, noise, delta)


@inlined
def _solve_and_match(band: Band, width: int, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ `band.vector`."""
    cyclic.solve(band.factor, 2 * (width - 1), band.vector)
    for k in range(len(out)):
        value = complex_zero()
        for d in range(width):
            value += conj(band.diagonals[d, k]) * band.vector[band.places[k + d]]
        out[k] = value


@step
def filter_samples(band: Band, samples: LaneArray, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ F (w · samples)."""
    size, width = len(out), len(band.colour)
    scale = size**-0.5
    for t in range(size):
        out[t] = samples[t] * band.window[t] * scale
    fft(out)
    for n in range(size):
        band.vector[band.places[n + width // 2]] = out[n]
    if width == _DEFAULT_WIDTH:
        _solve_and_match(band, _DEFAULT_WIDTH, out)
    else:
        _solve_and_match(band, width, out)


@inlined
def _filter_symbols(
    band: Band, width: int, variance: LaneArray, x: LaneArray, out: LaneArray
) -> None:
    for n in range(len(band.vector)):
        band.vector[n] = complex_zero()
    for k in range(len(x)):
        scaled = x[k] * variance[k]
        for d in range(width):
            band.vector[band.places[k + d]] += band.diagonals[d, k] * scaled
    _solve_and_match(band, width, out)


@step
def filter_symbols(band: Band, variance: LaneArray, x: LaneArray, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ H_B V x."""
    if len(band.colour) == _DEFAULT_WIDTH:
        _filter_symbols(band, _DEFAULT_WIDTH, variance, x, out)
    else:
        _filter_symbols(band, len(band.colour), variance, x, out)
