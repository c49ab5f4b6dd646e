"""Square constellations, one axis at a time, where each lane may have another one.

A label has as many bits as the deepest constellation on its carrier needs. A shallower one repeats
its levels, so that the further bits say nothing. A lane without data has the one level 0.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.arrays import Reals4, Row
from iciwin_kernels._jit import inlined, step
from iciwin_kernels._lanes import LaneArray, Lanes, any_lane, where
from iciwin_kernels._lanes.singles import equal, every, logarithm

MAX_DEPTH = 4  # bits on an axis


class Alphabets(NamedTuple):
    """Each sender's constellations, and what a decoder believes of its bits.

    Attributes:
        levels: [U, 9, 2, 2**MAX_DEPTH], by the bits of a symbol, the axis and the label.
        rotation: [U], the direction of BPSK.
        priors: [U, K, 2, depth], soft bits by axis; or K is 0.
    """

    levels: Annotated[NDArray[np.float32], types.Array(types.float32, 4, "C")]
    rotation: Row
    priors: Reals4


@step
def load(
    alphabets: Alphabets, sender: int, bits: Lanes, priors: LaneArray, k: int, out: LaneArray
) -> tuple[int, Lanes]:
    """Fill `out`, [2, 2, labels], with each axis's levels, and what the prior charges for them.

    Returns the depth, which is 0 on a carrier without data, and each lane's rotation.
    """
    depth = 0
    for qm in (8, 6, 4, 2, 1):
        here = equal(bits, qm)
        if any_lane(here):
            first, depth = depth == 0, max(depth, (qm + 1) // 2)
            for axis in range(2):
                for label in range(1 << depth):
                    level = alphabets.levels[sender, qm, axis, label << (MAX_DEPTH - depth)]
                    before = every(0.0) if first else out[0, axis, label]
                    out[0, axis, label] = where(here, level, before)
    for axis in range(2):
        for label in range(1 << depth):
            cost = every(0.0)
            for bit in range(depth if priors.shape[1] else 0):
                if label >> (depth - 1 - bit) & 1:
                    cost += priors[sender, k, axis, bit]
            out[1, axis, label] = cost
        if not depth:
            out[0, axis, 0] = every(0.0)
    return depth, where(equal(bits, 1), alphabets.rotation[sender], 1.0)


@inlined
def distances(
    x: Lanes, precision: Lanes, points: LaneArray, axis: int, depth: int, out: LaneArray
) -> Lanes:
    """Each label's negative log posterior, into `out[axis]`, and the least of them."""
    least = every(1e30)
    for label in range(1 << depth):
        miss = x - points[0, axis, label]
        out[axis, label] = cost = miss * miss * precision + points[1, axis, label]
        least = min(cost, least)
    return least


@inlined
def moments(weights: LaneArray, points: LaneArray, axis: int, depth: int) -> tuple[Lanes, ...]:
    """The sum of an axis's weights, and the mean and variance of its level."""
    total = first = second = every(0.0)
    for label in range(1 << depth):
        total += weights[axis, label]
        first += weights[axis, label] * points[0, axis, label]
    inverse = 1.0 / total
    mean = first * inverse
    for label in range(1 << depth):
        miss = points[0, axis, label] - mean
        second += weights[axis, label] * (miss * miss + 1e-9)
    return total, mean, second * inverse


@step
def soft_bits(weights: LaneArray, depth: int, out: LaneArray) -> None:
    """log P(0)/P(1) of each axis's bits, into `out`, [2, depth]."""
    for axis in range(2):
        for bit in range(depth):
            zero = one = every(0.0)
            for label in range(1 << depth):
                if label >> (depth - 1 - bit) & 1:
                    one += weights[axis, label]
                else:
                    zero += weights[axis, label]
            out[axis, bit] = logarithm(zero / one)
