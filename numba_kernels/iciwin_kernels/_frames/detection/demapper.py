"""Soft decisions on one sender's estimates, whose errors are taken to be Gaussian."""

from iciwin_kernels._frames.arrays import Belief, Reals2, Reals3
from iciwin_kernels._frames.detection.alphabets import (
    MAX_DEPTH,
    Alphabets,
    distances,
    load,
    moments,
    soft_bits,
)
from iciwin_kernels._frames.numerics.scratch import shaped
from iciwin_kernels._jit import Kernel, SingleReal1
from iciwin_kernels._lanes import abs2, conj, where
from iciwin_kernels._lanes.singles import combine, decay, every, logarithm, reals, view
from iciwin_kernels._lanes.types import LANES

MAX_LLR = 60.0
MAX_MISS = 5.0  # nats: what one element may count against the constellation


@Kernel
def demap(
    sender: int,
    estimates: Belief,
    inflation: Reals2,
    bits: Reals2,
    alphabets: Alphabets,
    out: Belief,
    llr: Reals3,
    log_likelihood: SingleReal1,
) -> None:
    """The mean and variance of the point that was sent, with the variances times `inflation`.

    Args:
        llr: [K, 2, depth], soft bits by axis, the prior included; or K is 0.
        log_likelihood: [LANES], to which is added that of each symbol's estimates under the
            constellation, over that under a Gaussian of the same power; or empty.
    """
    values, errors, qms = view(estimates.mean), view(estimates.variance), view(bits)
    means, variances, soft = view(out.mean), view(out.variance), view(llr)
    scores = view(shaped(log_likelihood, (len(log_likelihood) // LANES, LANES)))
    points, weights = reals((2, 2, 1 << MAX_DEPTH)), reals((2, 1 << MAX_DEPTH))
    priors, factors = view(alphabets.priors), view(inflation)
    for k in range(qms.shape[1]):
        depth, rotation = load(alphabets, sender, qms[sender, k], priors, k, points)
        z, error = values[sender, k] * conj(rotation), errors[sender, k] * factors[sender, k]
        precision, mean, variance = 1.0 / error, every(0j), every(0.0)
        mass, cost = every(1.0 / 4**depth), every(0.0)
        for axis in range(2):
            least = distances(z.imag if axis else z.real, precision, points, axis, depth, weights)
            for label in range(1 << depth):
                weights[axis, label] = decay(weights[axis, label] - least, MAX_LLR)
            total, level, doubt = moments(weights, points, axis, depth)
            mean = combine(mean.real, level) if axis else combine(level, mean.imag)
            variance, mass, cost = variance + doubt, mass * total, cost + least
        means[sender, k] = mean * rotation
        variances[sender, k] = where(qms[sender, k], variance, 0.0)
        if len(soft):
            soft_bits(weights, depth, soft[k])
        if len(scores):
            score = logarithm(mass * (1.0 + precision)) - cost + abs2(z) / (1.0 + error)
            scores[0] += where(qms[sender, k], max(score, -MAX_MISS), 0.0)
