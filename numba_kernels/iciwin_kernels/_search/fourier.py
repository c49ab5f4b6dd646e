"""Sixteen FFTs at once, in single precision, of any length with a small odd factor.

The search wants only a few of the bins, so they are left in the order in which they come out.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Int1, Kernel, Real1, allocating_step, step
from iciwin_kernels._lanes.arithmetic import times_i
from iciwin_kernels._lanes.singles import complexes, every, view
from iciwin_kernels._lanes.types import LANES, LaneArray
from iciwin_kernels._search.arrays import Complexes1, Complexes2, Complexes3, Complexes4
from iciwin_kernels._search.tuning import phasor

_LINE = 8  # samples in a line of the cache


class Plan(NamedTuple):
    """The `roots` of unity, each bin's place in the result, and the length's `odd` factor."""

    roots: Complexes1
    places: Int1
    odd: int


@lru_cache(maxsize=32)
def plan(size: int) -> Plan:
    """That of one length."""
    power, bins = size & -size, np.arange(size)
    odd, reversed_bits = size // power, np.zeros(1, np.int64)
    while len(reversed_bits) < power:
        reversed_bits = np.r_[2 * reversed_bits, 2 * reversed_bits + 1]
    roots = np.exp(-2j * np.pi * bins / size).astype(np.complex64)
    return Plan(roots, bins % odd * power + reversed_bits[bins // odd], odd)


@allocating_step
def room(plan: Plan) -> LaneArray:
    """Zeros to transform, and after them the rows that `transform` works in."""
    return complexes((len(plan.roots) + plan.odd,))


@step
def transform(values: LaneArray, plan: Plan) -> None:
    """values[places[k]] ← Σ_t values[t] exp(-2πi k t / N), by decimation in frequency."""
    roots, odd = plan.roots, plan.odd
    size = len(roots)
    span = size // odd
    for j in range(span if odd > 1 else 0):
        for r in range(odd):
            values[size + r] = values[j + r * span]
        for q in range(odd):
            total = every(0j)
            for r in range(odd):
                total += values[size + r] * roots[r * q % odd * span]
            values[j + q * span] = total * roots[j * q]
    while span >= 4:
        quarter, stride = span // 4, size // span
        for first in range(0, size, span):
            for j in range(quarter):
                i, turn = first + j, j * stride
                at_b, at_c = np.uint64(i + quarter), np.uint64(i + 2 * quarter)
                at_a, at_d = np.uint64(i), np.uint64(i + 3 * quarter)
                a, b, c, d = values[at_a], values[at_b], values[at_c], values[at_d]
                even, rest, turned = a + c, a - c, times_i(d - b)
                values[at_a] = even + (b + d)
                values[at_b] = (even - (b + d)) * roots[np.uint64(2 * turn)]
                values[at_c] = (rest + turned) * roots[np.uint64(turn)]
                values[at_d] = (rest - turned) * roots[np.uint64(3 * turn)]
        span = quarter
    for i in range(0, size if span == 2 else 0, 2):
        values[i], values[i + 1] = values[i] + values[i + 1], values[i] - values[i + 1]


@step
def _transpose(samples: Complexes2, antenna: int, starts: Int1, out: Complexes2) -> None:
    """out[t, lane] = samples[starts[lane] + t, antenna], or 0 where there is no such sample."""
    # Starts that lie a power of two apart would drive each other's lines out of the cache.
    for first in range(0, len(out), _LINE):
        for lane in range(LANES):
            at = starts[lane] + first if lane < len(starts) else -_LINE
            if 0 <= at <= len(samples) - _LINE and first + _LINE <= len(out):
                for t in range(_LINE):
                    out[np.uint64(first + t), lane] = samples[np.uint64(at + t), np.uint64(antenna)]
            else:
                for t in range(min(_LINE, len(out) - first)):
                    inside = 0 <= at + t < len(samples)
                    out[first + t, lane] = samples[at + t, antenna] if inside else np.complex64(0)


@Kernel
def spectra(
    samples: Complexes2, starts: Int1, window: Complexes1, plan: Plan, bins: Int1, out: Complexes4
) -> None:
    """Some `bins` of the FFTs of samples[start:] times the `window`, which zeros may lengthen.

    `samples` is [T, A], and `out` is [bins, A, groups, LANES], with the starts in the last two.
    """
    values, staged = room(plan), zeros((len(window), LANES), np.complex64)
    windows, results, size = view(staged), view(out), len(plan.roots)
    rows = zeros((len(bins),), np.int64)
    for index in range(len(bins)):
        rows[index] = plan.places[bins[index] % size]
    for group in range(out.shape[2]):
        for antenna in range(samples.shape[1]):
            _transpose(samples, antenna, starts[group * LANES :], staged)
            for t in range(len(window)):
                values[t] = windows[t] * window[t]
            for t in range(len(window), size):
                values[t] = every(0j)
            transform(values, plan)
            for index in range(len(bins)):
                results[index, antenna, group] = values[rows[index]]


@Kernel
def symbols(
    samples: Complexes2,
    starts: Int1,
    frequency: float,
    turns: Real1,
    plan: Plan,
    bins: Int1,
    out: Complexes3,
) -> None:
    """[starts, A, bins], some bins of the unitary FFT from each start, turned by its `turns`.

    The `frequency`, in turns per sample, is moved to 0 within each.
    """
    size = len(plan.roots)
    values, staged = room(plan), zeros((size, LANES), np.complex64)
    gains, windows = zeros((1, LANES), np.complex64), view(staged)
    turn, rows = phasor(-frequency), zeros((len(bins),), np.int64)
    for index in range(len(bins)):
        rows[index] = plan.places[bins[index] % size]
    for first in range(0, len(starts), LANES):
        count = min(LANES, len(starts) - first)
        for lane in range(count):
            gains[0, lane] = phasor(turns[first + lane]) * size**-0.5
        for antenna in range(samples.shape[1]):
            _transpose(samples, antenna, starts[first:], staged)
            phase = 1 + 0j
            for t in range(size):
                values[t] = windows[t] * phase
                phase *= turn
            transform(values, plan)
            for index in range(len(bins)):
                windows[index] = values[rows[index]] * view(gains)[0]
            for lane in range(count):
                for index in range(len(bins)):
                    out[first + lane, antenna, index] = staged[index, lane]
