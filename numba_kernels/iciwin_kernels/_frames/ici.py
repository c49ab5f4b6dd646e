"""Inter-carrier interference (ICI): cancels the known part, and gives the power of the rest."""

from typing import NamedTuple

from iciwin_kernels._frames.arrays import Belief, Channel, Complexes2, Residual, Row, Table
from iciwin_kernels._frames.numerics.convolution import from_frequency, to_frequency
from iciwin_kernels._jit import Kernel, Real1, step
from iciwin_kernels._lanes import LaneArray, abs2, any_lane
from iciwin_kernels._lanes.singles import complexes, every, reals, view


class Leakage(NamedTuple):
    """G_q, in the forms that the kernels take.

    Attributes:
        spectra: [2, M], the DFTs of circulants that hold G_1 and G_2, over M, bit-reversed.
        roots: [M], for `to_frequency`.
        middle: [3, 2 R + 1], G_q for offsets from -R to R.
        shares: Element d is the part of G_1's power that lands over d carriers away, on one side.
    """

    spectra: Table
    roots: Row
    middle: Table
    shares: Real1


@step
def _spill(power: LaneArray, shares: Real1, beyond: int, out: LaneArray, antenna: int) -> None:
    """The power that G_1 brings from carriers more than `beyond` away.

    Its fall is followed exactly for the next two carriers, and as an exponential after them.
    """
    width, near = len(power), beyond + 1
    first, second = shares[beyond] - shares[near], shares[near] - shares[near + 1]
    decay = 1.0 - 0.7 / (near + 2)
    far = shares[near + 1] * (1.0 - decay)
    for side in range(2):
        tail = older = old = every(0.0)
        for i in range(near, width):
            k, source = (i, i - near) if side else (width - 1 - i, width - 1 - i + near)
            tail = tail * decay + older + 1e-20  # which must not decay to a subnormal
            out[k, antenna] += first * power[source] + second * old + far * tail
            older, old = old, power[source]


@Kernel
def cancel_ici(
    received: Complexes2,
    channel: Channel,
    sent: Belief,
    leakage: Leakage,
    orders: int,
    beyond: int,
    out: Residual,
) -> None:
    """y - H x for the first `orders` terms of H, and the leakage from over `beyond` carriers away.

    With one term nothing that leaks is cancelled, so all of it counts as unknown.
    """
    y, terms, errors = view(received), view(channel.terms), view(channel.errors)
    mean, variance, left, leaked = view(sent.mean), view(sent.variance), view(out[0]), view(out[1])
    senders, width, _, antennas = terms.shape
    size = len(leakage.roots) if orders > 1 else 0
    sums, power = complexes((orders - 1, size)), reals((width,))
    for a in range(antennas):
        leaking = every(0.0)
        for k in range(width):
            rest, moving = y[k, a] + 0.0, every(0.0)
            for u in range(senders):
                rest -= terms[u, k, 0, a] * mean[u, k]
                unknown = variance[u, k] if orders > 1 else variance[u, k] + abs2(mean[u, k])
                moving += (abs2(terms[u, k, 1, a]) + errors[u, k, 1, a]) * unknown
                for order in range(1, orders):
                    leaking += abs2(terms[u, k, order, a])
            left[k, a], power[k], leaked[k, a] = rest, moving, every(0.0)
        _spill(power, leakage.shares, beyond, leaked, a)
        if not any_lane(leaking):  # as with one term, and before the first estimate
            continue
        for order in range(orders - 1):
            for k in range(size):
                product = every(0j)
                for u in range(senders if k < width else 0):
                    product += terms[u, k, order + 1, a] * mean[u, k]
                sums[order, k] = product
            to_frequency(sums[order], leakage.roots)
            for k in range(size):
                before = sums[0, k] if order else every(0j)
                sums[0, k] = before + sums[order, k] * leakage.spectra[order, k]
        from_frequency(sums[0], leakage.roots)
        for k in range(width):
            left[k, a] = left[k, a] - sums[0, k]
