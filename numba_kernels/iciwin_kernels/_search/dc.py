"""A radio's DC: the mean of runs of samples, each weighted by its inverse power.

So the pauses between packets decide it.
"""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Kernel, step
from iciwin_kernels._lanes.arithmetic import abs2
from iciwin_kernels._lanes.singles import every, total, view
from iciwin_kernels._lanes.types import LANES, LaneArray
from iciwin_kernels._search.arrays import Complexes2

RUN = 256  # samples that are taken to have one power

_SIGNIFICANT = 8.0  # times a mean's variance, which a signal without DC passes once in 3,000


@step
def weighed(run: LaneArray) -> tuple[complex, float]:
    """A run's mean, and its weight. Digital silence has none, as it says nothing of the radio."""
    values, squares = every(0j), every(0.0)
    for group in range(len(run)):
        values += run[group]
        squares += abs2(run[group])
    mean, power = total(values) * (1 / RUN), total(squares) / RUN
    varying = max(power - mean.real**2 - mean.imag**2, 1e-5 * power + 1e-30)
    return mean, 1 / varying if power > 0 else 0.0


@step
def significant(weighted: complex, weight: float) -> complex:
    """The DC, from the sums over runs, or 0 if chance explains it."""
    dc = weighted * (1 / (weight + 1e-300))
    return dc if (dc.real**2 + dc.imag**2) * weight * RUN > _SIGNIFICANT else 0j


@Kernel
def remove(samples: Complexes2) -> None:
    """Take one DC out of each antenna of [T, A]."""
    staged, antennas = zeros((RUN,), np.complex64), samples.shape[1]
    for a in range(antennas):
        weighted, weights = 0j, 0.0
        for first in range(0, len(samples) - RUN + 1, RUN):
            if antennas == 1:
                run = shaped(samples[first:], (RUN // LANES, LANES))
            else:
                for t in range(RUN):
                    staged[t] = samples[np.uint64(first + t), a]
                run = shaped(staged, (RUN // LANES, LANES))
            mean, weight = weighed(view(run))
            weighted, weights = weighted + weight * mean, weights + weight
        dc = np.complex64(significant(weighted, weights))
        for t in range(len(samples) if dc != 0 else 0):
            samples[t, a] -= dc
