"""The level of each band of carriers, for the search's gate."""

from iciwin_kernels._jit import Int2, Kernel
from iciwin_kernels._lanes.arithmetic import abs2
from iciwin_kernels._lanes.singles import every, logarithm, view
from iciwin_kernels._search.arrays import Complexes4, Reals3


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
