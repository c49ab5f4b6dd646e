"""The level of each band of carriers, for the search's gate."""

import numpy as np

from iciwin_kernels._jit import Int2, Kernel, Real2
from iciwin_kernels._lanes.arithmetic import abs2, sqrt
from iciwin_kernels._lanes.singles import complexes, every, logarithm, view
from iciwin_kernels._search.arrays import Complexes3, Complexes4, Reals2, Reals3


@Kernel
def levels(spectra: Complexes4, bands: Int2, cell: int, out: Reals3) -> None:
    """The mean logarithm of the power in each `cell` of carriers, over a band and the antennas.

    `spectra` is [carriers, A, groups, LANES], `bands` has the first carrier of each and its count
    of cells, and `out` is [bands, groups, LANES].
    """
    heard, means = view(spectra), view(out)
    _, antennas, groups = heard.shape
    for band in range(len(bands)):
        first, cells = bands[band, 0], bands[band, 1]
        for group in range(groups):
            level = every(0.0)
            for a in range(antennas):
                for index in range(cells):
                    power = every(1e-30)
                    for k in range(first + index * cell, first + (index + 1) * cell):
                        power += abs2(heard[k, a, group])
                    level += logarithm(power)
            means[band, group] = level * (1 / (antennas * cells))


@Kernel
def deepest_dips(levels: Complexes3, combs: Real2, out: Reals2) -> None:
    """How far the levels dip below a limit, at most, at one place in every period.

    `levels` is [groups, blocks, LANES], with a band in each lane. The real part is a level in
    standard deviations from the mean, and the imaginary one is 1 if it counts. Each of the `combs`
    is a period in blocks, a width of 1 or 2, and the limit. `out` is [groups, LANES], and
    must be zero.
    """
    heard, dips = view(levels), view(out)
    for comb in range(len(combs)):
        period, width, limit = combs[comb, 0], int(combs[comb, 1]), combs[comb, 2]
        places = int(period + 0.5)
        sums, rise = complexes((places,)), places / period
        for group in range(len(heard)):
            for place in range(places):
                sums[place] = every(0j)
            at = 0.0
            for block in range(heard.shape[1]):
                sums[np.uint64(at)] += heard[group, block]
                at = at + rise if at + rise < places else at + rise - places
            for place in range(places):
                both = sums[place] + sums[place - 1] * (width - 1.0)
                dips[group] = max(dips[group], sqrt(both.imag) * -limit - both.real)
