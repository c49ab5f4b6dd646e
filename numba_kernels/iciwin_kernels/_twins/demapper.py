"""Demaps twins on any elements of a flat grid."""

import numpy as np

from iciwin_kernels._jit import Int1, Kernel, Real1, SingleReal1
from iciwin_kernels._lanes.singles import every, reals, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._twins.arrays import Quadratic, SoftPair
from iciwin_kernels._twins.pairs import CORNER, DIAGONAL, ROWS, demap_pair, room_for


@Kernel
def demap(
    likelihood: Quadratic,
    elements: Int1,
    first: SingleReal1,
    second: SingleReal1,
    priors: SoftPair,
    posterior: Quadratic,
    llr: SoftPair,
    evidence: Real1,
) -> None:
    """Fill in the `elements` of `posterior`, `llr` and `evidence`.

    Args:
        first, second: As `demap_pair` takes them.
        llr: Without each bit's own prior.
        evidence: The logarithm of the likelihoods' sum over all pairs of points.
    """
    width, labels = priors.shape[2], max(len(first), len(second))
    numbers, soft = (
        np.zeros((ROWS + 1, LANES), np.float32),
        np.zeros((2, width, LANES), np.float32),
    )
    lanes, bits = view(numbers), view(soft)
    levels, room = (reals((len(first),)), reals((len(second),))), room_for(labels)
    for u, own in enumerate((first, second)):
        for label in range(len(own)):
            levels[u][label] = every(own[label])
    for start in range(0, len(elements), LANES):
        batch = elements[start : start + LANES]
        for lane in range(LANES):
            n = batch[min(lane, len(batch) - 1)]
            for u in range(2):
                numbers[2 * u, lane] = likelihood.vector[u, n].real
                numbers[2 * u + 1, lane] = likelihood.vector[u, n].imag
                numbers[DIAGONAL + u, lane] = likelihood.diagonal[u, n]
                for place in range(width):
                    soft[u, place, lane] = priors[u, n, place]
            numbers[CORNER, lane] = likelihood.corner[n].real
            numbers[CORNER + 1, lane] = likelihood.corner[n].imag

        lanes[ROWS] = demap_pair(levels[0], levels[1], lanes, bits, room)

        for lane, n in enumerate(batch):
            for u in range(2):
                posterior.vector[u, n] = complex(numbers[2 * u, lane], numbers[2 * u + 1, lane])
                posterior.diagonal[u, n] = numbers[DIAGONAL + u, lane]
                for place in range(width):
                    llr[u, n, place] = soft[u, place, lane]
            posterior.corner[n] = complex(numbers[CORNER, lane], numbers[CORNER + 1, lane])
            evidence[n] = numbers[ROWS, lane]
