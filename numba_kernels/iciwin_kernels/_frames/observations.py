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
from iciwin_kernels._jit import Kernel, inlined
from iciwin_kernels._lanes import Lanes, abs2, conj, where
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


@Kernel
def observe(
    sender: int,
    residual: Residual,
    noise: Complexes3,
    channel: Channel,
    known: Known,
    sent: Belief,
    decided: Decided,
    leaks: Row,
    caution: float,
    out: Observations,
) -> None:
    """`leaks` is the middle of G_1. What is unknown of the other senders counts as noise."""
    lefts, leaked, covariance = view(residual.values), view(residual.leaked), view(noise)
    terms, errors, powers = view(channel.terms), view(channel.errors), view(known.power)
    mean, variance = view(sent.mean), view(sent.variance)
    margins, widening, absorbed = view(decided[0]), view(decided[1]), view(decided[2])
    curvature, right = view(out.curvature), view(out.right)
    (senders, width, _, antennas), reach = terms.shape, len(leaks) // 2
    means = complexes((width + 2 * reach,))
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
            rest = covariance[min(k, len(covariance) - 1), a, a].real + leaked[k, a]
            for u in range(senders):
                if u != sender:
                    rest += variance[u, k] * abs2(terms[u, k, 0, a])
                    rest += powers[u, k] * errors[u, k, 0, a]
            level, error, left = terms[sender, k, 0, a], errors[sender, k, 0, a], lefts[k, a]
            gain, rest = abs2(level) + error, rest * widening[sender, k]
            share = where(margin, trust(error, gain, rest, margin, caution), 1.0)
            pull = where(occupied, share, 0.0) / (rest + where(margin, 0.0, doubt * gain))
            own = pull * shown * abs2(x)
            gradient = pull * (conj(x) * left - where(margin, doubt, 0.0) * level) + own * level
            curvature[k, a, 0] = own
            if right.shape[2] > 1:
                slope = terms[sender, k, 1, a]
                other, cross = pull * shown * abs2(moved), pull * shown * conj(x) * moved
                curvature[k, a, 1] = other
                curvature[k, a, 2], curvature[k, a, 3] = cross.real, cross.imag
                right[k, a, 1] = pull * conj(moved) * left + conj(cross) * level + other * slope
                gradient += cross * slope
            right[k, a, 0] = gradient
