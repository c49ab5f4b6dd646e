"""Runs of samples on lanes: sixteen in a row from any one on, and their shift in frequency."""

import math

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import allocating_step, inlined, step
from iciwin_kernels._lanes.singles import every, view
from iciwin_kernels._lanes.types import LANES, Lanes
from iciwin_kernels._search.arrays import Complexes1, Complexes2


@inlined
def run(row: Complexes1, first: int) -> Lanes:
    """row[first : first + LANES], which is not checked."""
    return view(shaped(row[np.uint64(first) :], (1, LANES)))[0] * 1.0  # as plain lanes


@step
def phasor(turns: float) -> complex:
    """On the unit circle."""
    return complex(math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns))


@step
def phasors(first: float, rise: float, scratch: Complexes2) -> Lanes:
    """Of `first` turns in the first lane, and `rise` more in each next one."""
    value, turn = phasor(first), phasor(rise)
    for lane in range(LANES):
        scratch[0, lane] = value
        value *= turn
    return every(0j) + view(scratch)[0]


@allocating_step
def rotate(values: Complexes2, first: float, rise: float) -> None:
    """Turn [groups, LANES] samples: the first by `first` turns, and each next by `rise` more."""
    ramp = phasors(first, rise, zeros((1, LANES), np.complex64))
    lanes, phase, turn = view(values), 1 + 0j, phasor(rise * LANES)
    for group in range(len(lanes)):
        lanes[group] = lanes[group] * (ramp * phase)
        phase *= turn
