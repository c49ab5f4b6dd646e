"""Between the equalizer and the decisions: checking the variances, and the next prior."""

from iciwin_kernels._estimation.model import Belief
from iciwin_kernels._jit import Kernel, Real2
from iciwin_kernels._lanes import WIDTH, abs2, gather, real_lanes, real_zero, scatter, where

_MEMORY = 0.95  # from carrier to carrier, so that some forty of them are averaged
_CHANCE = 5.0  # over the number of carriers averaged: the excess that is let pass
_WIDENING = 3.0
_LOST = 0.2  # the variance of estimates that lie anywhere between the points


@Kernel
def misfit(estimates: Belief, decisions: Belief, margins: Real2, out: Real2) -> None:
    """By how much to raise the variances where nearby estimates miss by more than they claim.

    `margins` is the squared distance between points, or 0 where there are no data. No estimate can
    miss by much more than a sixth of it on average, however wrong it is.
    """
    symbols, width = margins.shape
    work = real_lanes((width, 6))
    for first in range(0, symbols, WIDTH):
        ratios, shares, count = real_zero(), real_zero(), real_zero() + 1e-9
        for k in range(width):
            miss = abs2(gather(estimates.mean, first, k) - gather(decisions.mean, first, k))
            miss += gather(decisions.variance, first, k)
            margin = gather(margins, first, k)
            work[k, 0] = where(margin, miss / gather(estimates.variance, first, k), 0.0)
            work[k, 1] = where(margin, min(6.0 * miss / margin, 3.0), 0.0)
            work[k, 2] = where(margin, real_zero() + 1.0, 0.0)
            ratios, shares = ratios * _MEMORY + work[k, 0], shares * _MEMORY + work[k, 1]
            count = count * _MEMORY + work[k, 2]
            work[k, 3], work[k, 4], work[k, 5] = ratios, shares, count
        ratios, shares, count = real_zero(), real_zero(), real_zero()
        for k in range(width - 1, -1, -1):
            scale = 1.0 / (work[k, 5] + count)
            ratio, share = (work[k, 3] + ratios) * scale, (work[k, 4] + shares) * scale
            lost = min(max(ratio - 1.6, 0.0), 1.0) * min(max(4.0 * share - 2.8, 0.0), 1.0)
            extra = _WIDENING * max(ratio - 1.0 - _CHANCE * scale, 0.0)
            extra += lost * lost * _LOST / gather(estimates.variance, first, k)
            scatter(out, first, k, 1.0 + work[k, 2] * extra)
            ratios, shares = (ratios + work[k, 0]) * _MEMORY, (shares + work[k, 1]) * _MEMORY
            count = (count + work[k, 2]) * _MEMORY
