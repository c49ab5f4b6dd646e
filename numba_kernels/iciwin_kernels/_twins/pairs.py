"""The exact joint posterior of two senders' points, each from a square constellation.

Given the first sender's point, the second's two axes are independent. So Q points each cost 2 Q √Q
terms, and not Q². Sixteen elements are demapped at once, on lanes.
"""

from iciwin_kernels._jit import allocating_step, step
from iciwin_kernels._lanes import LaneArray, Lanes, abs2, conj
from iciwin_kernels._lanes.singles import combine, decay, every, logarithm, reals

_RANGE = 36.0  # nats, of each factor of a weight
_TINY = 1e-30
# The rows of a `Quadratic` on lanes, after the real and imaginary parts of its vector.
DIAGONAL, CORNER, ROWS = 4, 6, 8

Room = tuple[LaneArray, LaneArray, LaneArray, LaneArray]


@step
def _depth(levels: LaneArray) -> int:
    """The bits of an axis."""
    depth = 0
    while 1 << depth < len(levels):
        depth += 1
    return depth


@step
def _charge(u: int, levels: LaneArray, heard: LaneArray, bits: LaneArray, out: LaneArray) -> None:
    """`out[u]`, [2, labels]: what a sender's own terms and its priors charge for each level."""
    depth = _depth(levels)
    for axis in range(2):
        for label in range(len(levels)):
            level = levels[label]
            cost = (heard[DIAGONAL + u] * level - heard[2 * u + axis] * 2.0) * level
            for bit in range(depth):
                if label >> (depth - 1 - bit) & 1:
                    cost += bits[u, 2 * bit + axis]
            out[u, axis, label] = cost


@step
def _weigh(
    first: LaneArray,
    second: LaneArray,
    tie: Lanes,
    charges: LaneArray,
    costs: LaneArray,
    weights: LaneArray,
) -> Lanes:
    """For each of the first's points, its cost at best, and the weights of the second's levels.

    Each axis's weights are followed by their sum. Returns the least cost.
    """
    least, count = every(1e30), len(second)
    for i in range(len(first)):
        for q in range(len(first)):
            push = tie * combine(first[i], first[q])
            cost = charges[0, 0, i] + charges[0, 1, q]
            for axis in range(2):
                slope, low, mass = push.imag if axis else push.real, every(1e30), every(0.0)
                for label in range(count):
                    low = min(low, charges[1, axis, label] + slope * second[label])
                for label in range(count):
                    own = charges[1, axis, label] + slope * second[label]
                    weights[i, q, axis, label] = weight = decay(own - low, _RANGE)
                    mass += weight
                weights[i, q, axis, count] = mass
                cost += low
            costs[i, q], least = cost, min(cost, least)
    return least


@step
def _marginals(
    first: LaneArray,
    second: LaneArray,
    least: Lanes,
    costs: LaneArray,
    weights: LaneArray,
    sums: LaneArray,
) -> tuple[Lanes, Lanes]:
    """The weight of each sender's, axis's and label's level. Returns Σ 1 and Σ x₀ x₁*, weighted."""
    for u in range(2):
        for label in range(sums.shape[2]):
            sums[u, 0, label] = sums[u, 1, label] = every(0.0)
    mass, product, count = every(0.0), every(0j), len(second)
    for i in range(len(first)):
        for q in range(len(first)):
            weight, real, imag = decay(costs[i, q] - least, _RANGE), every(0.0), every(0.0)
            for label in range(count):
                along = weights[i, q, 0, label] * (weight * weights[i, q, 1, count])
                across = weights[i, q, 1, label] * (weight * weights[i, q, 0, count])
                sums[1, 0, label] += along
                sums[1, 1, label] += across
                real, imag = real + along * second[label], imag + across * second[label]
            weight *= weights[i, q, 0, count] * weights[i, q, 1, count]
            sums[0, 0, i] += weight
            sums[0, 1, q] += weight
            mass += weight
            product += combine(first[i], first[q]) * conj(combine(real, imag))
    return mass, product


@step
def _decide(
    u: int, levels: LaneArray, sums: LaneArray, share: Lanes, out: LaneArray, bits: LaneArray
) -> Lanes:
    """A sender's mean and variance into `out`, and its priors in `bits` become its news."""
    real = imag = power = every(0.0)
    for label in range(len(levels)):
        level = levels[label]
        real, imag = real + sums[u, 0, label] * level, imag + sums[u, 1, label] * level
        power += (sums[u, 0, label] + sums[u, 1, label]) * (level * level)
    mean, depth = combine(real, imag) * share, _depth(levels)
    out[2 * u], out[2 * u + 1] = mean.real, mean.imag
    out[DIAGONAL + u] = max(power * share - abs2(mean), 0.0)
    for place in range(2 * depth):
        zero = one = every(_TINY)
        for label in range(len(levels)):
            if label >> (depth - 1 - place // 2) & 1:
                one += sums[u, place % 2, label]
            else:
                zero += sums[u, place % 2, label]
        bits[u, place] = logarithm(zero / one) - bits[u, place]
    return mean


@allocating_step
def room_for(labels: int) -> Room:
    """What `demap_pair` works in, for so many levels on an axis."""
    charges, sums = reals((2, 2, labels)), reals((2, 2, labels))
    return charges, sums, reals((labels, labels)), reals((labels, labels, 2, labels + 1))


@step
def demap_pair(
    first: LaneArray, second: LaneArray, lanes: LaneArray, bits: LaneArray, room: Room
) -> Lanes:
    """The likelihood in `lanes` becomes the posterior, and the priors in `bits` the soft bits.

    `first` and `second` are each sender's levels on an axis, by their label. A sender without data
    has the one level 0. Even bits label the real axis, and odd bits the imaginary one. Returns the
    logarithm of the likelihoods' sum over all pairs of points.
    """
    charges, sums, costs, weights = room
    _charge(0, first, lanes, bits, charges)
    _charge(1, second, lanes, bits, charges)
    tie = conj(combine(lanes[CORNER], lanes[CORNER + 1])) * 2.0
    least = _weigh(first, second, tie, charges, costs, weights)
    mass, product = _marginals(first, second, least, costs, weights, sums)
    share = 1.0 / mass
    means = _decide(0, first, sums, share, lanes, bits)
    corner = product * share - means * conj(_decide(1, second, sums, share, lanes, bits))
    lanes[CORNER], lanes[CORNER + 1] = corner.real, corner.imag
    return logarithm(mass) - least
