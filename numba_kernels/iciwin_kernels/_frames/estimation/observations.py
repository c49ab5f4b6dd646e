"""What each element of the grid says about one sender's channel, as a least-squares problem.

The channel is smooth over a few carriers, so y[k] ≈ x[k] b_0[k] + (G_1 x)[k] b_1[k]. These two
regressors give the curvature. The gradient is that of the exact residual, so the rounds converge
to the whole model's solution, for all senders together.
"""

from typing import NamedTuple

from iciwin_kernels._frames.arrays import (
    Belief,
    Channel,
    Complexes3,
    Decided,
    Known,
    Reals3,
    Residual,
    Row,
)
from iciwin_kernels._jit import Kernel, inlined, step
from iciwin_kernels._lanes import LaneArray, Lanes, abs2, conj, sqrt, where
from iciwin_kernels._lanes.singles import complexes, every, view


class Observations(NamedTuple):
    """The normal equations, element by element. Without slopes, both last axes have length 1.

    Attributes:
        curvature: [K, A, 4]: of b_0, of b_1, and the real and imaginary part of their product.
        right: [K, A, 2].
    """

    curvature: Reals3
    right: Complexes3


@inlined
def trust(error: Lanes, gain: Lanes, noise: Lanes, margin: Lanes, caution: float) -> Lanes:
    """The weight of a decision.

    An error of the channel is shared by many carriers, so the decisions that it spoils do not
    average out.
    """
    spoilt = error / (error + 0.5 * margin * gain + 1e-20)
    return noise / (noise + caution * spoilt * error)


@step
def _invert(matrix: LaneArray) -> None:
    """A positive definite one, in place, by Gauss-Jordan elimination."""
    size = len(matrix)
    for p in range(size):
        inverse = 1.0 / max(matrix[p, p].real, 1e-7)
        matrix[p, p] = every(1 + 0j)
        for j in range(size):
            matrix[p, j] = matrix[p, j] * inverse
        for i in range(size):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], every(0j)
                for j in range(size):
                    matrix[i, j] -= factor * matrix[p, j]


@Kernel
def observe(
    sender: int,
    residual: Residual,
    noise: Complexes3,
    channel: Channel,
    known: Known,
    sent: Belief,
    decided: Decided,
    coupling: Complexes3,
    leaks: Row,
    caution: float,
    coloured: bool,
    out: Observations,
) -> None:
    """`leaks` is the middle of G_1. What is unknown of the other senders counts as noise.

    If that noise is `coloured` across the antennas, the gradient is weighted by its inverse
    covariance W. Each antenna is still solved alone, with the curvature Σ_b |W[a, b]|, which
    bounds W from above, so that the rounds converge to the joint solution.
    """
    lefts, leaked, covariance = view(residual.values), view(residual.leaked), view(noise)
    terms, errors, powers = view(channel.terms), view(channel.errors), view(known.power)
    mean, variance = view(sent.mean), view(sent.variance)
    margins, inflation, absorbed = view(decided[0]), view(decided[1]), view(decided[2])
    curvature, right, blocks = view(out.curvature), view(out.right), view(coupling)
    (senders, width, _, antennas), reach = terms.shape, len(leaks) // 2
    means = complexes((width + 2 * reach,))
    weights, pulls = complexes((antennas, antennas)), complexes((antennas,))
    for k in range(width):
        means[reach + k] = mean[sender, k]
    for k in range(width):
        x, doubt, margin = means[reach + k], variance[sender, k], margins[sender, k]
        moved, occupied = every(0j), every(0.0)
        for d in range(len(leaks)):
            moved += means[k + 2 * reach - d] * leaks[d]
        for u in range(senders):
            occupied += powers[u, k]
        shown = 1.0 - absorbed[sender, k] * (1 / antennas)
        for a in range(antennas):
            for b in range(0 if coloured else a, a + 1):
                alone = 1.0 if a == b else 0.0
                entry = covariance[min(k, len(covariance) - 1), a, b] + 0.0
                for u in range(senders):
                    if u != sender:
                        entry += variance[u, k] * terms[u, k, 0, a] * conj(terms[u, k, 0, b])
                        entry += powers[u, k] * errors[u, k, 0, a] * alone
                entry = (entry + leaked[k, a] * alone) * inflation[sender, k]
                pair = terms[sender, k, 0, a] * conj(terms[sender, k, 0, b])
                entry += where(margin, 0.0, doubt) * (pair + errors[sender, k, 0, a] * alone)
                weights[b, a], weights[a, b] = conj(entry), entry
            pulls[a] = conj(x) * lefts[k, a] - where(margin, doubt, 0.0) * terms[sender, k, 0, a]
        for u in range(senders if len(blocks) else 0):
            if u != sender:  # the two decisions err together, as the equalizer's estimates did
                spreads = max((blocks[k, u, u] * blocks[k, sender, sender]).real, 1e-30)
                scale = doubt * variance[u, k] / spreads
                both = where(margin * margins[u, k], blocks[k, u, sender] * sqrt(scale), 0.0)
                for a in range(antennas):
                    pulls[a] -= both * terms[u, k, 0, a]
        if coloured:
            _invert(weights)
        for a in range(antennas):
            if coloured:
                weight, left, gradient = every(0.0), every(0j), every(0j)
                for b in range(antennas):
                    weight += sqrt(abs2(weights[a, b]))
                    left += weights[a, b] * lefts[k, b]
                    gradient += weights[a, b] * pulls[b]
            else:
                weight = 1.0 / weights[a, a].real
                left, gradient = weight * lefts[k, a], weight * pulls[a]
            level, error = terms[sender, k, 0, a], errors[sender, k, 0, a]
            share = trust(error, abs2(level) + error, 1.0 / weight, margin, caution)
            share = where(occupied, where(margin, share, 1.0), 0.0)
            weight *= share * shown
            own = weight * abs2(x)
            gradient = share * gradient + own * level
            curvature[k, a, 0] = own
            if right.shape[2] > 1:
                slope = terms[sender, k, 1, a]
                other, cross = weight * abs2(moved), weight * conj(x) * moved
                curvature[k, a, 1] = other
                curvature[k, a, 2], curvature[k, a, 3] = cross.real, cross.imag
                right[k, a, 1] = share * conj(moved) * left + conj(cross) * level + other * slope
                gradient += cross * slope
            right[k, a, 0] = gradient
