"""Between the equalizer and the decisions: checking the variances, and the next prior."""

from iciwin_kernels._estimation.model import Belief
from iciwin_kernels._jit import Kernel, Real2
from iciwin_kernels._lanes import WIDTH, abs2, gather, real_lanes, real_zero, scatter

_MEMORY = 0.95  # from carrier to carrier, so that some forty of them are averaged
_ALLOWED = 1.1
_WIDENING = 3.0


@Kernel
def misfit(estimates: Belief, decisions: Belief, data: Real2, out: Real2) -> None:
    """By how much to raise the variances where nearby estimates miss by more than they claim."""
    symbols, width = data.shape
    work = real_lanes((width, 4))
    for first in range(0, symbols, WIDTH):
        total, count = real_zero(), real_zero() + 1e-9
        for k in range(width):
            miss = abs2(gather(estimates.mean, first, k) - gather(decisions.mean, first, k))
            miss += gather(decisions.variance, first, k)
            counted = gather(data, first, k)
            ratio = counted * miss / gather(estimates.variance, first, k)
            total, count = total * _MEMORY + ratio, count * _MEMORY + counted
            work[k, 0], work[k, 1], work[k, 2], work[k, 3] = ratio, counted, total, count
        total, count = real_zero(), real_zero()
        for k in range(width - 1, -1, -1):
            mean = (work[k, 2] + total) / (work[k, 3] + count)
            scatter(out, first, k, 1.0 + _WIDENING * work[k, 1] * max(mean - _ALLOWED, 0.0))
            total, count = (total + work[k, 0]) * _MEMORY, (count + work[k, 1]) * _MEMORY
