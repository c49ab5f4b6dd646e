"""Loads the banded model of a windowed channel: the band of C H, and that of C Cᴴ."""

import cmath
import math

import numpy as np

from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._jit import Complex1, Real1, allocating_step, inlined, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    abs2,
    complex_zero,
    conj,
    fft,
    gather,
    real_zero,
)

_FEW_DELAYS = 20  # up to here, summing the taps one by one is quicker than an FFT


@allocating_step
def unit_roots(size: int) -> Complex1:
    """exp(-2πi k / N) for each k."""
    roots = np.empty(size, np.complex128)
    for k in range(size):
        nearby = k % 16 > 1  # one product is far cheaper than a sine and a cosine
        roots[k] = roots[k - 1] * roots[1] if nearby else cmath.exp(-2j * math.pi * k / size)
    return roots


@inlined
def _sum_delays(coupling: LaneArray, first_delay: int, roots: Complex1, out: LaneArray) -> None:
    """Horner's rule, for k and its mirror image at once."""
    size, last = len(out), len(coupling) - 1
    for k in range(size // 2 + 1):
        root = roots[k]
        up, down = coupling[last], coupling[last]
        for lag in range(last - 1, -1, -1):
            up, down = up * root + coupling[lag], down * root.conjugate() + coupling[lag]
        if first_delay:
            shift = roots[k * first_delay % size]
            up, down = up * shift, down * shift.conjugate()
        out[-k], out[k] = down, up


@step
def load_diagonals(
    channel: Channel,
    coupling: LaneArray,
    active: Real1,
    roots: Complex1,
    first: int,
    branches: LaneArray,
) -> Lanes:
    """Fill `branches`, [A, K, N], whose entry [a, K//2 + d, k] is (C H)[k + d, k] for active k.

    Returns an active carrier's mean in-band power, summed over the antennas.
    """
    antennas, band, size = branches.shape
    delays, power = coupling.shape[1] // antennas, real_zero()
    for row in range(antennas * band):
        a, d = divmod(row, band)
        diagonal, taps = branches[a, d], coupling[d, a * delays : (a + 1) * delays]
        if len(channel.spectra):
            for k in range(size):
                value = complex_zero()
                for lag in range(delays):
                    value += taps[lag] * gather(
                        channel.spectra, first, (a * delays + lag) * size + k
                    )
                diagonal[k] = value
        elif delays <= _FEW_DELAYS:
            _sum_delays(taps, channel.first_delay, roots, diagonal)
        else:
            for k in range(size):
                diagonal[k] = complex_zero()
            for lag in range(delays):
                diagonal[(channel.first_delay + lag) % size] = taps[lag]
            fft(diagonal)
        for k in range(size):
            diagonal[k] *= active[k]
            power += abs2(diagonal[k])
    count = 0.0
    for k in range(size):
        count += active[k]
    return power / count


@step
def load_coupling(windowed: Windowed, first: int, coupling: LaneArray) -> None:
    """Fill `coupling`, [K, L], for the blocks from `first` on."""
    band, delays = coupling.shape
    for d in range(band):
        for lag in range(delays):
            coupling[d, lag] = gather(windowed.coupling, first, d * delays + lag)


@step
def load_colour(window: LaneArray, roots: Complex1, colour: LaneArray, rest: LaneArray) -> None:
    """Fill `colour`, [K], with the first diagonals of C Cᴴ; `rest`, [N], is scratch space.

    The main one is raised just enough that the cut matrix is nowhere below the whole one. That
    keeps it definite.
    """
    size = len(window)
    for t in range(size):
        rest[t] = abs2(window[t]) - 1.0
    for e in range(1, len(colour)):
        total, turn = complex_zero(), 0
        for t in range(size):
            total += roots[turn] * rest[t]
            turn = turn + e - size if turn + e >= size else turn + e
        # At N/2 an offset and its negative are one diagonal, and beyond it they repeat.
        colour[e] = total * ((1.0 if 2 * e < size else 0.5 if 2 * e == size else 0.0) / size)
        twice = 2.0 * conj(colour[e])
        for t in range(size):
            rest[t] -= (roots[turn] * twice).real
            turn = turn + e - size if turn + e >= size else turn + e
    highest = real_zero()
    for t in range(size):
        highest = max(rest[t], highest)
    colour[0] = complex_zero() + 1.0 + highest
