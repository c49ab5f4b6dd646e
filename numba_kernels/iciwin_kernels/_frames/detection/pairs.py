"""Joint MAP demapping: one sender's symbols, exact over the points of a second sender too.

On each carrier the second is the one whose errors are tied most closely to the first's. Any further
senders stay Gaussian, as the equalizer took them. Without their own priors, the pair's deviations d
from the prior means have the log likelihood 2 Re ηᴴ d - dᴴ Λ d, where Λ = Σ⁻¹ - V⁻¹ and η = Σ⁻¹ δ.
Given the second sender's point, the first one's two axes are independent.
"""

from iciwin_kernels._frames.arrays import Belief, Known, Reals2, Reals3
from iciwin_kernels._frames.detection.alphabets import (
    MAX_DEPTH,
    Alphabets,
    distances,
    load,
    moments,
    soft_bits,
)
from iciwin_kernels._frames.detection.equalizer import Coupling
from iciwin_kernels._jit import Int1, Kernel, step
from iciwin_kernels._lanes import LaneArray, abs2, any_lane, conj, where
from iciwin_kernels._lanes.singles import combine, complexes, decay, every, reals, total, view

_RANGE = 33.0  # nats, of each of the two factors of a weight


@step
def _partner(sender: int, others: Int1, blocks: LaneArray, bits: LaneArray, k: int) -> int:
    best, most = others[0], 0.0
    for v in others:
        tie = abs2(blocks[k, sender, v]) / (blocks[k, sender, sender] * blocks[k, v, v]).real
        score = total(where(bits[v, k], tie, 0.0))
        if score > most:
            best, most = v, score
    return int(best)


@Kernel
def demap_pair(
    sender: int,
    others: Int1,
    coupling: Coupling,
    prior: Belief,
    inflation: Reals2,
    known: Known,
    alphabets: Alphabets,
    out: Belief,
    estimates: Belief,
    llr: Reals3,
) -> None:
    """As `demap`. `others` are the senders that may be the second.

    `estimates` are the first sender's, with the second's posterior mean cancelled, uninflated.
    """
    shifts, blocks, precisions = view(coupling[0]), view(coupling[1]), view(coupling[2])
    bits, pilots, before = view(known.bits), view(known.pilots), view(prior.mean)
    priors, factors, soft, u = view(alphabets.priors), view(inflation), view(llr), sender
    means, variances = view(out.mean), view(out.variance)
    values, errors = view(estimates.mean), view(estimates.variance)
    labels = 1 << MAX_DEPTH
    points, theirs = reals((2, 2, labels)), reals((2, 2, labels))
    weights, sums = reals((2, labels)), reals((2, labels))
    costs, deviations = reals((labels * labels,)), complexes((labels * labels,))
    for k in range(len(blocks)):
        depth, rotation = load(alphabets, u, bits[u, k], priors, k, points)
        if not depth:
            continue
        v = _partner(u, others, blocks, bits, k)
        their_depth, their_rotation = load(alphabets, v, bits[v, k], priors, k, theirs)
        first, second, both = blocks[k, u, u].real, blocks[k, v, v].real, blocks[k, u, v] + 0.0
        inverse = 1.0 / max(first * second - abs2(both), 1e-6 * first * second)
        own = max(second * inverse - precisions[u, k], 1e-5 * precisions[u, k])
        pull = (second * shifts[u, k] - both * shifts[v, k]) * (inverse / own)
        tie = both * (inverse / own)  # what a deviation of the second does to the first's estimate
        # What is left for the second sender once the first has taken up all that it can.
        rest = max(first * inverse - precisions[v, k] - abs2(tie) * own, 0.0)
        their_pull = (first * shifts[v, k] - conj(both) * shifts[u, k]) * inverse
        their_pull += conj(tie) * pull * own
        scale, centre = 1.0 / factors[u, k], before[u, k] + pull

        least, count = every(1e30), 1 << 2 * their_depth
        for point in range(count):
            i, q = point >> their_depth, point & ((1 << their_depth) - 1)
            x = combine(theirs[0, 0, i], theirs[0, 1, q]) * their_rotation + pilots[v, k]
            deviations[point] = d = x - before[v, k]
            cost = (rest * abs2(d) - 2.0 * (conj(their_pull) * d).real) * scale
            cost += theirs[1, 0, i] + theirs[1, 1, q]
            z = (centre + tie * d) * conj(rotation)
            for axis in range(2):
                part = z.imag if axis else z.real
                cost += distances(part, own * scale, points, axis, depth, weights)
            costs[point], least = cost, min(cost, least)

        for label in range(1 << depth):
            sums[0, label] = sums[1, label] = every(1e-28)
        mass, moved, spread = every(1e-28), every(0j), every(0.0)
        for point in range(count):
            if not any_lane(where(bits[u, k], least + _RANGE > costs[point], 0.0)):
                continue
            d, weight = deviations[point], decay(costs[point] - least, _RANGE)
            z, real, imag = (centre + tie * d) * conj(rotation), every(0.0), every(0.0)
            for axis in range(2):
                part = z.imag if axis else z.real
                low = distances(part, own * scale, points, axis, depth, weights)
                real, imag = imag, every(0.0)
                for label in range(1 << depth):
                    weights[axis, label] = decay(weights[axis, label] - low, _RANGE)
                    imag += weights[axis, label]
            for label in range(1 << depth):
                sums[0, label] += weights[0, label] * (weight * imag)
                sums[1, label] += weights[1, label] * (weight * real)
            weight *= real * imag
            mass, moved, spread = mass + weight, moved + weight * d, spread + weight * abs2(d)

        _, real, real_doubt = moments(sums, points, 0, depth)
        _, imag, imag_doubt = moments(sums, points, 1, depth)
        means[u, k] = combine(real, imag) * rotation
        variances[u, k] = where(bits[u, k], real_doubt + imag_doubt, 0.0)
        moved = moved / mass
        values[u, k] = centre + tie * moved
        errors[u, k] = 1.0 / own + abs2(tie) * max(spread / mass - abs2(moved), 0.0)
        if len(soft):
            soft_bits(sums, depth, soft[k])
