"""Linear MMSE with the whole channel, by preconditioned conjugate gradients.

For a prior with means m and variances V, the estimate is m + V p, where
(I + Hᴴ H V / σ²) p = Hᴴ (y - H m) / σ². This p is the Hᴴu of (H V Hᴴ + σ² I) u = y - H m. Solving
for p spends no steps on the noise in guard carriers, and needs no FFT in the preconditioner, which
is the banded model's inverse of the same matrix: I - H_Bᴴ A⁻¹ H_B V.
"""

from typing import NamedTuple

from iciwin_kernels._batch import TINY
from iciwin_kernels._equalizers.banding import Band, filter_samples, filter_symbols
from iciwin_kernels._equalizers.observing import EXACT_SPIKE, crowded
from iciwin_kernels._equalizers.product import Operator, round_trip, transmit
from iciwin_kernels._jit import allocating_step, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    any_lane,
    complex_lanes,
    conj,
    fft,
    real_lanes,
    real_zero,
    where,
)

_MAX_STEPS = 60
# The banded model overrates how much of a carrier's noise is fitted.
_UNDERRATED, _LEAST_LEFT = 2.0, 0.25


class Problem(NamedTuple):
    """One group's samples and prior, its `solution` p, and working vectors.

    `samples` and `innovation` are [A, N], and the rest [N].
    """

    samples: LaneArray
    innovation: LaneArray
    mean: LaneArray
    variance: LaneArray
    solution: LaneArray
    residual: LaneArray
    direction: LaneArray
    image: LaneArray


@allocating_step
def new_problem(antennas: int, size: int) -> Problem:
    """Allocate for one A and N."""
    heard, v = complex_lanes((2, antennas, size)), complex_lanes((5, size))
    return Problem(heard[0], heard[1], v[0], real_lanes((size,)), v[1], v[2], v[3], v[4])


@step
def solve_band(operator: Operator, band: Band, problem: Problem, centred: bool) -> None:
    """Find p in the banded model, with H m from the whole channel; `centred` says that m is 0."""
    samples, innovation = problem.samples, problem.innovation
    if not centred:
        transmit(operator, problem.mean, innovation)
        for a in range(len(samples)):
            for t in range(samples.shape[1]):
                innovation[a, t] = samples[a, t] - innovation[a, t]
    filter_samples(band, samples if centred else innovation, problem.solution)


@step
def _precondition(band: Band, problem: Problem) -> Lanes:
    """Put the preconditioned residual in `image`, and return the error's energy as it sees it."""
    residual, image = problem.residual, problem.image
    filter_symbols(band, problem.variance, residual, image)
    energy = real_zero()
    for k in range(len(image)):
        image[k] = residual[k] - image[k]
        energy += problem.variance[k] * (conj(residual[k]) * image[k]).real
    return energy


@step
def refine(
    operator: Operator, band: Band, problem: Problem, noise: Lanes, deaf: Lanes, goal: Lanes
) -> Lanes:
    """Find p, starting from the banded estimate. Where `deaf` is 1, y is its active carriers.

    Each lane stops when its error's energy, in units of the estimate's own variance, is below
    `goal`. Returns that energy.
    """
    p, variance, residual = problem.solution, problem.variance, problem.residual
    direction, image, size = problem.direction, problem.image, len(problem.mean)
    scale = size**-0.5 / noise

    for k in range(size):
        residual[k] = problem.mean[k] + variance[k] * p[k]
    round_trip(operator, residual, problem.samples, deaf)
    for k in range(size):
        residual[k] = 0.0 - residual[k] * scale - p[k]
    energy = _precondition(band, problem)
    for k in range(size):  # a zero `keep` would not clear a NaN left by another block
        direction[k] = image[k]

    running, keep = energy > goal, real_zero()
    for _ in range(_MAX_STEPS):
        if not any_lane(running):
            break
        for k in range(size):
            direction[k] = image[k] + keep * direction[k]
            image[k] = variance[k] * direction[k]
        round_trip(operator, image, problem.samples[:0], deaf)
        curvature = real_zero()
        for k in range(size):
            image[k] = image[k] * scale + direction[k]
            curvature += variance[k] * (conj(direction[k]) * image[k]).real
        length = where(running, energy / (curvature + TINY), 0.0)
        for k in range(size):
            p[k] += length * direction[k]
            residual[k] -= length * image[k]
        before, energy = energy, _precondition(band, problem)
        running *= energy > goal
        keep = where(running, energy / before, 0.0)

    # Carriers whose prior is all but certain carry no weight above, and get their value here.
    for k in range(size):
        p[k] += image[k] * (1.0 - variance[k] * band.gain[k])
    return energy


@step
def unexplained(
    operator: Operator, band: Band, problem: Problem, noise: Lanes, scale: Lanes, work: LaneArray
) -> Lanes:
    """1.0 for the blocks whose inactive carriers hold more than the solution leaks to them.

    The solve has fitted a part of their `noise` too. A stand-in's gain, times `scale`, is the rest.
    """
    size, x = len(problem.mean), problem.direction
    for k in range(size):
        x[k] = problem.mean[k] + problem.variance[k] * problem.solution[k]
        work[k] = min(max(_UNDERRATED * band.gain[k] * scale, _LEAST_LEFT), 1.0) * noise * size
    round_trip(operator, x, problem.samples, real_zero())
    loud = real_zero()
    for a in range(len(operator.heard)):
        fft(operator.heard[a])
        loud = max(loud, crowded(operator.heard[a], work, operator.observer.active, EXACT_SPIKE))
    return loud
