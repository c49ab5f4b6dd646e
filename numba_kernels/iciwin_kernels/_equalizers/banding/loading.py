"""Loads one group's banded model.

With several antennas the model is that of Σ H_Bᴴ C y, their matched sum. That is one signal with a
band of 2K - 1, so the work grows only in proportion to the antennas.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._batch import NOISE_FLOOR, TINY, Channel, Windowed
from iciwin_kernels._equalizers.arrays import Layout
from iciwin_kernels._equalizers.banding.combining import add_stand_ins, combine
from iciwin_kernels._equalizers.banding.cyclic import place
from iciwin_kernels._equalizers.banding.model import (
    load_colour,
    load_coupling,
    load_diagonals,
    unit_roots,
)
from iciwin_kernels._jit import Complex1, allocating_step, step
from iciwin_kernels._lanes import LaneArray, Lanes, complex_lanes, gather, real_lanes


class Band(NamedTuple):
    """Working arrays for one group of blocks. W is the model's width: K, or 2K - 1.

    Attributes:
        coupling: [K, L], as in `Windowed`.
        branches: [A, K, N], the diagonals of each antenna's H_B.
        diagonals: [W, N], of the model. With one antenna it is that branch.
        colour: [K], the diagonals of band(C Cᴴ).
        summed_colour: [W, N], the lower diagonals of the matched sum's noise; or [0, N].
        places: [N + W - 1]; entry k + W//2 + d is where `cyclic` keeps row k + d. Numba
            does not check an unsigned index for counting from the end.
        factor: Of A. `inverse` holds the band of A⁻¹, and `vector` a right-hand side.
        gain: [N], diag(H_Bᴴ A⁻¹ H_B).
    """

    coupling: LaneArray
    branches: LaneArray
    diagonals: LaneArray
    window: LaneArray
    colour: LaneArray
    summed_colour: LaneArray
    roots: Complex1
    places: NDArray[np.uint32]
    factor: LaneArray
    inverse: LaneArray
    vector: LaneArray
    gain: LaneArray
    spare: LaneArray


@allocating_step
def new_band(windowed: Windowed, antennas: int) -> Band:
    """Allocate for the N, K and L of `windowed`. W may not pass N."""
    size, (_, band, delays) = windowed.window.shape[1], windowed.coupling.shape
    width = band if antennas == 1 else 2 * band - 1
    p = 2 * (width - 1)
    places = np.empty(size + width - 1, np.uint32)
    for i in range(len(places)):
        row = i - width // 2
        places[i] = place(row + size if row < 0 else row - size if row >= size else row, size, p)
    branches = complex_lanes((antennas, band, size))
    return Band(
        complex_lanes((band, delays)),
        branches,
        branches[0] if antennas == 1 else complex_lanes((width, size)),
        complex_lanes((size,)),
        complex_lanes((band,)),
        complex_lanes((0 if antennas == 1 else width, size)),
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
    channel: Channel, windowed: Windowed, layout: Layout, first: int, band: Band
) -> tuple[Lanes, Lanes]:
    """Load a group's H_B and window. Returns σ² and an active carrier's in-band power.

    The power is the sum over the antennas, and σ² is that of one.
    """
    load_coupling(windowed, first, band.coupling)
    power = load_diagonals(channel, band.coupling, layout.active, band.roots, first, band.branches)
    for t in range(len(band.window)):
        band.window[t] = gather(windowed.window, first, t)
    load_colour(band.window, band.roots, band.colour, band.gain)
    if len(layout.nearest):
        add_stand_ins(band.branches, band.window, band.roots, layout.nearest, power, band.spare)
    antennas = len(band.branches)
    if antennas > 1:
        combine(band.branches, band.colour, power, band.diagonals, band.summed_colour, band.spare)
    noise = gather(channel.noise, first, 0) * (1.0 / antennas)
    return max(noise, NOISE_FLOOR * power + TINY), power
