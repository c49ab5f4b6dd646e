"""The levels of the noise and of the channel's error: the sums that they are read from."""

import numpy as np

from iciwin_kernels._frames.arrays import Complexes2, Complexes3, Reals1, Reals2, Reals4
from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import BriefKernel, Real1, Real2
from iciwin_kernels._lanes import where
from iciwin_kernels._lanes.singles import every, total, view
from iciwin_kernels._lanes.types import LANES


@BriefKernel
def white_noise(level: Real1, exposure: Real1, white: Reals1, covariance: Complexes3) -> None:
    """Write each antenna's noise in each symbol to `white`, [A], and `covariance`'s diagonal."""
    for a in range(len(level)):
        for s in range(LANES):
            white[a, s] = level[a] * exposure[s]
            covariance[0, a, a, s] = white[a, s]


@BriefKernel
def undecided(weights: Reals1, margin: Reals2, out: Reals1) -> None:
    """The `weights`, [K], of the elements at which no sender has a decision, and else 0."""
    for k in range(len(weights)):
        weight = view(weights)[k]
        for u in range(len(margin)):
            weight = where(view(margin)[u, k], 0.0, weight)
        view(out)[k] = weight


@BriefKernel
def sum_informed(fit: Reals2, sent: Complexes2, out: Real2) -> None:
    """Add a survey's `fit` to `out`, [3, A], in the symbols where some mean, [U, K], is not 0."""
    means, informed = view(sent), every(0.0)
    for u in range(len(sent)):
        for k in range(sent.shape[1]):
            informed = where(means[u, k].real, 1.0, where(means[u, k].imag, 1.0, informed))
    marks = zeros((1, LANES), np.float32)
    view(marks)[0] = informed
    for s in range(LANES):
        for row in range(len(fit) if marks[0, s] else 0):
            for a in range(fit.shape[1]):
                out[row, a] += fit[row, a, s]


@BriefKernel
def carrier_peak(powers: Reals1, weights: Reals1) -> tuple[float, float, int]:
    """The largest weighted mean of a carrier's `powers`, that of all, and the carriers in it."""
    peak = sums = counts = 0.0
    seen = 0
    for k in range(len(powers)):
        power, count = total(view(powers)[k] * view(weights)[k]), total(view(weights)[k])
        if count:
            peak, seen = max(peak, power / count), seen + 1
        sums, counts = sums + power, counts + count
    return peak, sums / max(counts, 1.0), seen


@BriefKernel
def level_error(errors: Reals4) -> float:
    """The error variance of a `Channel`'s level: a mean over [K], and a sum over all else."""
    variances, found = view(errors), every(0.0)
    senders, width, _, antennas = variances.shape
    for u in range(senders):
        for k in range(width):
            for a in range(antennas):
                found += variances[u, k, 0, a]
    return float(total(found) / width)
