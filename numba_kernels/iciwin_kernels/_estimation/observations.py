"""What each element of the grid says about the channel, as terms of a least-squares problem.

The channel is smooth over a few carriers, so y[k] ≈ x[k] b_0[k] + (G_1 x)[k] b_1[k]. These two
regressors give the curvature. The gradient is that of the exact residual, so the rounds converge
to the whole model's solution.
"""

from typing import NamedTuple

from iciwin_kernels._estimation.leakage import spill
from iciwin_kernels._estimation.model import Belief, Complex4, Estimate, Heard
from iciwin_kernels._jit import Complex1, Kernel, Real1, Real2, Real3, Real4, inlined
from iciwin_kernels._lanes import (
    WIDTH,
    Lanes,
    abs2,
    complex_lanes,
    complex_zero,
    conj,
    gather,
    real_lanes,
    real_zero,
    scatter,
    where,
)

# An error of the channel is shared by many carriers, so the decisions that it spoils do not
# average out. Without this weight, a symbol far from the pilots locks on to wrong ones.
_SHARED = 100.0


class Terms(NamedTuple):
    """The normal equations, element by element.

    Attributes:
        curvature: [S, 4, A, K]: of b_0, of b_1, and the real and imaginary part of their product.
        right: [S, 2, A, K].
        fit: [S, 3, A]: the residual's weighted power, what it should be, and how fast that grows
            with the noise.
    """

    curvature: Real4
    right: Complex4
    fit: Real3


class Decided(NamedTuple):
    """How far the data have been decided.

    Attributes:
        margin: [S, K], the squared distance between points; 0 where the belief owes nothing to y.
        widening: [S, K], by how many times the decisions missed more than they claimed.
        absorbed: [S, K]. A decision follows the noise, and so hides this share of the residual.
    """

    margin: Real2
    widening: Real2
    absorbed: Real2


@inlined
def _trust(error: Lanes, gain: Lanes, noise: Lanes, margin: Lanes) -> Lanes:
    spoilt = error / (error + 0.5 * margin * gain + 1e-30)
    return 1.0 / (1.0 + _SHARED * spoilt * error / noise)


@Kernel
def observe(
    heard: Heard,
    channel: Estimate,
    sent: Belief,
    decided: Decided,
    leaks: Complex1,
    shares: Real1,
    out: Terms,
) -> None:
    """`leaks` is the middle of G_1, and `shares` is as `spill` takes it."""
    symbols, antennas, width = heard.noise.shape
    reach, plane = len(leaks) // 2, antennas * width
    means, slopes = complex_lanes((width + 2 * reach,)), complex_lanes((width,))
    power, rest = real_lanes((width,)), real_lanes((width,))
    for first in range(0, symbols, WIDTH):
        for k in range(width):
            means[reach + k] = gather(sent.mean, first, k)
        for k in range(width):
            total = complex_zero()
            for d in range(len(leaks)):
                total += means[k + 2 * reach - d] * leaks[d]
            slopes[k] = total
        for antenna in range(antennas):
            start = antenna * width
            for k in range(width):
                power[k] = abs2(gather(channel.terms, first, plane + start + k))
                power[k] += gather(channel.errors, first, plane + start + k)
                power[k] *= gather(sent.variance, first, k)
                rest[k] = gather(heard.noise, first, start + k)
            spill(power, shares, 0, rest)
            seen, expected, growth = real_zero(), real_zero(), real_zero()
            for k in range(width):
                at, x, moved = start + k, means[reach + k], slopes[k]
                level, slope = (
                    gather(channel.terms, first, at),
                    gather(channel.terms, first, plane + at),
                )
                error, left = gather(channel.errors, first, at), gather(heard.residual, first, at)
                doubt, margin = gather(sent.variance, first, k), gather(decided.margin, first, k)
                gain, noise = abs2(level) + error, rest[k] * gather(decided.widening, first, k)
                shown = 1.0 - gather(decided.absorbed, first, k) / antennas
                trusted = _trust(error, gain, noise, margin) / noise
                pull = where(margin, trusted, 1.0 / (noise + doubt * gain))
                weight = pull * shown

                own, other, cross = weight * abs2(x), weight * abs2(moved), weight * conj(x) * moved
                gradient = pull * (conj(x) * left - where(margin, doubt, 0.0) * level)
                scatter(out.curvature, first, at, own)
                scatter(out.curvature, first, plane + at, other)
                scatter(out.curvature, first, 2 * plane + at, cross.real)
                scatter(out.curvature, first, 3 * plane + at, cross.imag)
                scatter(out.right, first, at, gradient + own * level + cross * slope)
                moving = pull * conj(moved) * left + conj(cross) * level + other * slope
                scatter(out.right, first, plane + at, moving)

                share = where(margin, pull * noise, pull * pull * noise * noise) / rest[k]
                fitted = min(own * error, 0.95)
                power_left = abs2(left) / (rest[k] + where(margin, 0.0, doubt * gain))
                free = share * (1.0 - fitted) * shown
                surplus = share * (
                    power_left + fitted + where(margin, doubt * gain / rest[k], 0.0) - 1.0
                )
                seen += free + surplus
                expected += free
                growth += free / rest[k]
            scatter(out.fit, first, antenna, seen)
            scatter(out.fit, first, antennas + antenna, expected)
            scatter(out.fit, first, 2 * antennas + antenna, growth)
