"""SC-FDMA: the K active carriers hold the unitary DFT of the symbols.

The symbols share one prior variance, so the carriers do too, and the solve stays as it is. But a
symbol sits at one time in the block, and its gain is that time's. It is measured at a few, by
sending a lone symbol through the banded model.
"""

import math
from typing import NamedTuple

import numpy as np

from iciwin_kernels._equalizers.banding import Band, filter_symbols, unit_roots
from iciwin_kernels._equalizers.beliefs import MIN_GAIN, unbias
from iciwin_kernels._equalizers.feedback import MAX_SHRINK, Decisions, decide
from iciwin_kernels._equalizers.gradients import Problem
from iciwin_kernels._jit import Complex1, Int1, allocating_step, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    complex_lanes,
    complex_zero,
    fft,
    ifft,
    real_zero,
)

_PROBES = 13


class Spreader(NamedTuple):
    """Symbol j stands at `bins[j]` among the estimates.

    Attributes:
        probed: The symbols whose gain is measured, densest at the block's ends.
        vectors: [2, K], scratch space.
    """

    bins: Int1
    probed: Int1
    roots: Complex1
    vectors: LaneArray


@allocating_step
def new_spreader(bins: Int1) -> Spreader:
    """Allocate for these carriers, which may be none."""
    probed = np.empty(min(len(bins), _PROBES), np.int64)
    for i in range(len(probed)):
        share = math.sin(0.5 * math.pi * i / (_PROBES - 1)) ** 2
        probed[i] = i + int((len(bins) - len(probed)) * share + 0.5)
    return Spreader(bins, probed, unit_roots(len(bins)), complex_lanes((2, len(bins))))


@step
def _inverse_gain(spreader: Spreader, band: Band, problem: Problem, symbol: int) -> Lanes:
    bins, ones = spreader.bins, band.gain  # the carriers' own gains are of no more use
    for k in range(len(ones)):
        problem.direction[k], ones[k] = complex_zero(), real_zero() + 1.0
    for i in range(len(bins)):
        problem.direction[bins[i]] += spreader.roots[i * symbol % len(bins)]
    filter_symbols(band, ones, problem.direction, problem.image)
    gain = real_zero()
    for i in range(len(bins)):
        gain += (problem.image[bins[i]] * spreader.roots[i * symbol % len(bins)].conjugate()).real
    return 1.0 / max(gain / len(bins), 0.5 * MIN_GAIN)


@step
def despread(spreader: Spreader, band: Band, problem: Problem, out: Decisions) -> None:
    """The symbols' estimates, from the carriers' prior and solution."""
    bins, probed, count = spreader.bins, spreader.probed, len(spreader.bins)
    mean, matched, variance = spreader.vectors[0], spreader.vectors[1], problem.variance[bins[0]]
    for i in range(count):
        mean[i] = problem.mean[bins[i]] * count**-0.5
        matched[i] = problem.solution[bins[i]] * count**-0.5
    ifft(mean)
    ifft(matched)
    before, start = real_zero(), -1
    for end in probed:
        after = _inverse_gain(spreader, band, problem, end)
        for j in range(start + 1, end + 1):
            gain = 1.0 / (before + (after - before) * ((j - start) / (end - start)))
            out.symbols[bins[j]], out.errors[bins[j]] = unbias(mean[j], variance, matched[j], gain)
        before, start = after, end


@step
def feed_back_spread(
    spreader: Spreader, decisions: Decisions, mean: LaneArray, variance: LaneArray
) -> None:
    """Expectation propagation, with the variances averaged over the block."""
    bins, points, count = spreader.bins, spreader.vectors[0], len(spreader.bins)
    shared, shrink = real_zero(), real_zero()
    for j in range(count):
        points[j], spread = decide(decisions, bins[j])
        shared += spread / count
        shrink += spread / (decisions.errors[bins[j]] * count)
    shrink = min(shrink, MAX_SHRINK)
    scale = 1.0 / (1.0 - shrink)
    for j in range(count):
        points[j] = (points[j] - shrink * decisions.symbols[bins[j]]) * (scale * count**-0.5)
    fft(points)
    for i in range(count):
        mean[bins[i]], variance[bins[i]] = points[i], shared * scale
