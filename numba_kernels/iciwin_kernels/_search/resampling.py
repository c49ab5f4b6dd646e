"""Takes a channel out of a radio's stream. No sample depends on where the stream is cut."""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex1, Kernel, Real1, SingleReal1, inlined
from iciwin_kernels._lanes.singles import every, total, view
from iciwin_kernels._lanes.types import LANES, Lanes
from iciwin_kernels._search.arrays import Complexes1, Complexes3, Reals3
from iciwin_kernels._search.dc import RUN, significant, weighed
from iciwin_kernels._search.tuning import phasor, phasors, run

STRIDE = 4 * LANES  # numbers that `convolve` makes at once

_KEPT = 1 - 1 / 256  # of what is known of the DC, with each run


@Kernel
def shift(
    runs: Complexes3, known: int, first: int, frequency: float, sums: Complex1, weights: Real1
) -> None:
    """Take the DC out of [A, runs, RUN], and move a `frequency` in turns per sample to 0.

    The first `known` runs add to the DC's `sums` and `weights`, [A]. `first` counts earlier runs.
    """
    ramp = zeros((RUN // LANES, LANES), np.complex64)
    scratch, ramps = zeros((1, LANES), np.complex64), view(ramp)
    for group in range(len(ramps)):
        ramps[group] = phasors(-frequency * LANES * group, -frequency, scratch)
    for a in range(len(runs)):
        for index in range(runs.shape[1]):
            lanes = view(shaped(runs[a, index], ramp.shape))
            mean, weight = weighed(lanes)
            if index < known and weight:
                sums[a], weights[a] = _KEPT * sums[a] + weight * mean, _KEPT * weights[a] + weight
            dc = significant(sums[a], weights[a]) if weight else 0j
            phase = phasor(-frequency * RUN % 1 * (first + index) % 1)
            for group in range(len(lanes)):
                lanes[group] = (lanes[group] - dc) * (ramps[group] * phase)


@inlined
def _numbers(row: SingleReal1, first: int) -> Lanes:
    return view(shaped(row[np.uint64(first) :], (1, LANES)))[0]


@Kernel
def convolve(parts: SingleReal1, taps: SingleReal1, out: SingleReal1) -> None:
    """Each sample's sum over the `taps` from there on. Samples are pairs of numbers.

    `out` has whole strides, and `parts` must last for all of them.
    """
    sums = view(shaped(out, (len(out) // STRIDE, STRIDE // LANES, LANES)))
    for index in range(len(sums)):
        a = b = c = d = every(0.0)
        for k in range(len(taps)):
            at = index * STRIDE + 2 * k
            a += _numbers(parts, at) * taps[k]
            b += _numbers(parts, at + LANES) * taps[k]
            c += _numbers(parts, at + 2 * LANES) * taps[k]
            d += _numbers(parts, at + 3 * LANES) * taps[k]
        sums[index, 0], sums[index, 1], sums[index, 2], sums[index, 3] = a, b, c, d


@Kernel
def resample(samples: Complexes1, phases: Reals3, phase: int, down: int, out: Complexes1) -> None:
    """A polyphase filter. `phases` is [up, groups, LANES], the taps for each fraction of a sample.

    The first result lies at the first sample and that `phase`, and each next `down` phases later.
    """
    taps, at = view(phases), 0
    whole, rest = down // len(taps), down % len(taps)
    for index in range(len(out)):
        value = every(0j)
        for group in range(taps.shape[1]):
            value += run(samples, at + group * LANES) * taps[np.uint64(phase), group]
        out[index] = total(value)
        at, phase = at + whole, phase + rest
        if phase >= len(taps):
            at, phase = at + 1, phase - len(taps)
