"""Between the equalizer and the decisions: variance inflation, and EP's next prior."""

import math
from typing import NamedTuple

from iciwin_kernels._frames.arrays import Belief, Decided, Known, Reals2
from iciwin_kernels._jit import BriefKernel, inlined
from iciwin_kernels._lanes import Lanes, abs2, where
from iciwin_kernels._lanes.singles import decay, every, logarithm, reals, total, view


class Inflation(NamedTuple):
    """How variances are inflated.

    Attributes:
        memory: From carrier to carrier, in the mean of the misses.
        chance: Over the number of carriers in that mean, the excess that is let pass.
        factor: What the rest is multiplied by, since decisions hide most of a miss.
        lost: The variance of estimates that lie anywhere between the points.
    """

    memory: float
    chance: float
    factor: float
    lost: float


@inlined
def _margin(bits: Lanes) -> Lanes:
    """The squared distance between points, or 0 without data."""
    share = decay(bits * 0.69314718, 8.0)
    return where(bits, min(6.0 * share / (1.0 - share), 4.0), 0.0)


@BriefKernel
def inflate(
    sender: int, estimates: Belief, decisions: Belief, bits: Reals2, rule: Inflation, out: Reals2
) -> float:
    """By how much to raise the variances where nearby estimates miss by more than they claim.

    No estimate can miss by much more than a sixth of the margin on average, however wrong it is.
    Returns the factors' geometric mean over the data.
    """
    values, errors, qms = view(estimates.mean), view(estimates.variance), view(bits)
    points, doubts, factors, u = view(decisions.mean), view(decisions.variance), view(out), sender
    width, memory = qms.shape[1], rule.memory
    work = reals((width, 6))
    ratios, shares, count = every(0.0), every(0.0), every(0.0)
    for k in range(width):
        miss, margin = abs2(values[u, k] - points[u, k]) + doubts[u, k], _margin(qms[u, k])
        work[k, 0] = where(margin, miss / errors[u, k], 1e-9)
        work[k, 1] = where(margin, min(6.0 * miss / margin, 3.0), 1e-9)
        work[k, 2] = where(margin, 1.0, 1e-9)
        work[k, 3] = ratios = ratios * memory + work[k, 0]
        work[k, 4] = shares = shares * memory + work[k, 1]
        work[k, 5] = count = count * memory + work[k, 2]
    ratios = shares = count = logs = data = every(0.0)
    for k in range(width - 1, -1, -1):
        scale = 1.0 / (work[k, 5] + count)
        ratio, share = (work[k, 3] + ratios) * scale, (work[k, 4] + shares) * scale
        lost = min(max(ratio - 1.6, 0.0), 1.0) * min(max(4.0 * share - 2.8, 0.0), 1.0)
        extra = rule.factor * max(ratio - 1.0 - rule.chance * scale, 0.0)
        extra += lost * lost * rule.lost / errors[u, k]
        factors[u, k] = 1.0 + where(qms[u, k], extra, 0.0)
        logs, data = logs + logarithm(factors[u, k]), data + (qms[u, k] > 0.0)
        ratios, shares = (ratios + work[k, 0]) * memory, (shares + work[k, 1]) * memory
        count = (count + work[k, 2]) * memory
    return math.exp(total(logs) / max(total(data), 1.0))


@BriefKernel
def propagate(
    sender: int,
    equalized: Belief,
    estimates: Belief,
    decisions: Belief,
    known: Known,
    limit: float,
    prior: Belief,
    posterior: Belief,
    decided: Decided,
) -> None:
    """A step of expectation propagation: the prior is the decision without the equalizer's part.

    That part is taken to be at most `limit` of the decision's precision.
    """
    values, errors, own = view(equalized.mean), view(equalized.variance), view(estimates.variance)
    points, doubts, u = view(decisions.mean), view(decisions.variance), sender
    pilots, bits = view(known.pilots), view(known.bits)
    margins, inflation, absorbed = view(decided[0]), view(decided[1]), view(decided[2])
    for k in range(bits.shape[1]):
        point, doubt = points[u, k], doubts[u, k]
        shrink = min(doubt / (errors[u, k] * inflation[u, k]), limit)
        scale = 1.0 / (1.0 - shrink)
        view(prior.mean)[u, k] = (point - shrink * values[u, k]) * scale + pilots[u, k]
        view(prior.variance)[u, k] = doubt * scale
        view(posterior.mean)[u, k], view(posterior.variance)[u, k] = point + pilots[u, k], doubt
        margins[u, k] = _margin(bits[u, k])
        absorbed[u, k] = limit * min(doubt / (own[u, k] * inflation[u, k]), 1.0)
