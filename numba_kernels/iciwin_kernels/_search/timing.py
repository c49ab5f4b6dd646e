"""Weighs a sidelink candidate's timings and frequencies on its own sub-channel."""

import math

import numpy as np

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Complex1, Int1, Int2, Kernel, Real1, step
from iciwin_kernels._lanes.arithmetic import abs2
from iciwin_kernels._lanes.singles import complexes, every, total, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.arrays import Complexes2, Complexes3, Reals3
from iciwin_kernels._search.fourier import Plan, room, transform
from iciwin_kernels._search.tuning import phasor, phasors


@step
def _flatten(powers: Real1, loudest: float, gains: Real1) -> None:
    """Gains that leave no carrier much louder than the median, and the loudest at 1."""
    median = highest = 0.0
    for power in powers:
        below = 0
        for k in range(len(powers)):
            below += powers[k] < power
        if below <= len(powers) // 2:
            median = max(median, power)
    for k in range(len(powers)):
        gains[k] = min(loudest * (median + 1e-30) / (powers[k] + 1e-30), 1.0)
        highest = max(highest, powers[k] * gains[k] ** 2)
    for k in range(len(powers)):
        gains[k] /= math.sqrt(highest) + 1e-30


@Kernel
def narrow(
    samples: Complexes2,
    lowest: int,
    carriers: int,
    loudest: float,
    wide: Plan,
    small: Plan,
    out: Complexes3,
) -> None:
    """So many `carriers` from the `lowest`, of the first LANES symbols' bodies, at a lower rate.

    `samples` is [T, A], and `out` is [A, small's length, LANES], with time along the last two axes.
    Each lane takes every sixteenth sample, so that a long FFT is sixteen short ones.
    """
    size, length, antennas = len(wide.roots), len(small.roots), samples.shape[1]
    staged, band = (
        zeros((size, LANES), np.complex64),
        zeros((antennas, carriers, LANES), np.complex128),
    )
    powers, gains = zeros((carriers,), np.float64), zeros((carriers,), np.float64)
    values, folded = room(wide), room(small)
    for a in range(antennas):
        for t in range(size):
            for lane in range(LANES):
                at = t * LANES + lane
                staged[t, lane] = (
                    samples[np.uint64(at), a] if at < len(samples) else np.complex64(0)
                )
        for t in range(size):
            values[t] = view(staged)[t]
        transform(values, wide)
        turn, k = phasors(0.0, -1 / (LANES * size), staged), LANES * lowest % size
        ramp = phasors(0.0, -lowest / size, staged)
        for carrier in range(carriers):
            for part in range(LANES):
                band[a, carrier, part] = value = total(values[wide.places[k]] * ramp)
                powers[carrier] += value.real**2 + value.imag**2
                ramp, k = ramp * turn, k + 1 if k + 1 < size else 0
    _flatten(powers, loudest, gains)
    for a in range(antennas):
        for t in range(length):
            folded[t] = every(0j)
        turn, ramp, k = phasors(0.0, 1 / (LANES * length), staged), every(1 + 0j), 0
        for carrier in range(carriers):
            for part in range(LANES):
                folded[k] += ramp * (band[a, carrier, part] * gains[carrier])
                ramp, k = ramp * turn, k + 1 if k + 1 < length else 0
        transform(folded, small)
        for t in range(length):
            view(out)[a, t] = folded[small.places[-t]]


@Kernel
def pilot_shares(
    samples: Complexes2,
    places: Int2,
    delays: Real1,
    lowest: float,
    rise: float,
    comb: int,
    pilots: Complexes2,
    nearby: Complexes2,
    small: Plan,
    out: Reals3,
) -> None:
    """The share of the pilots' power that one path explains, [timings, nearby delays, LANES].

    Args:
        samples: [A, T].
        places, delays: [timings, S], where each FFT starts, and [timings], how early that is.
        lowest, rise: The first pilot's carrier in the first lane, and the step to the next lane's.
        pilots: [S, P], which lie on every `comb`th carrier.
        nearby: [nearby delays, P], what undoes each.
    """
    length, (symbols, width) = len(small.roots), pilots.shape
    values, response, shares = room(small), complexes((width,)), view(out)
    scratch = zeros((1, LANES), np.complex64)
    turn = phasors(-lowest / length, -rise / length, scratch)
    for timing in range(len(places)):
        slope = phasor(delays[timing] * comb)
        for a in range(len(samples)):
            for s in range(symbols):
                ramp, phase, energy = every(1 + 0j), 1 + 0j, every(1e-30)
                for t in range(length):
                    values[t] = ramp * samples[a, places[timing, s] + t]
                    ramp = ramp * turn
                transform(values, small)
                for p in range(width):
                    response[p] = values[small.places[comb * p]] * (
                        pilots[s, p].conjugate() * phase
                    )
                    energy += abs2(response[p])
                    phase *= slope
                weight = 1.0 / (energy * (width * symbols * len(samples)))
                for delay in range(len(nearby)):
                    path = every(0j)
                    for p in range(width):
                        path += response[p] * nearby[delay, p]
                    shares[timing, delay] += abs2(path) * weight


@Kernel
def prefix_correlations(
    samples: Complexes2, starts: Int1, bodies: Int1, size: int, prefix: int, out: Complex1
) -> None:
    """For each start, the correlation coefficient of the `bodies`' prefixes with their ends."""
    for index in range(len(starts)):
        alike, energy = 0j, 1e-30
        for a in range(len(samples)):
            for body in bodies:
                for t in range(starts[index] + body - prefix, starts[index] + body):
                    head, tail = samples[a, t], samples[a, t + size]
                    alike += head.conjugate() * tail
                    energy += (head.conjugate() * head + tail.conjugate() * tail).real / 2
        out[index] = alike * (1 / energy)
