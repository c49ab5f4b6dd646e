"""Two senders' symbols on each element: their likelihood, their posterior, and its consequences.

Both the likelihood and the posterior are a `Quadratic` on lanes, [K, ROWS].
"""

from typing import NamedTuple

from iciwin_kernels._frames.arrays import Complexes2, Complexes3, Reals1, Reals2, Table
from iciwin_kernels._jit import Kernel, SingleReal1, step
from iciwin_kernels._lanes import LaneArray, Lanes, conj, where
from iciwin_kernels._lanes.singles import combine, equal, every, reals, view
from iciwin_kernels._twins.pairs import CORNER, DIAGONAL, demap_pair, room_for

_QPSK = 0.5**0.5


class Layer(NamedTuple):
    """One layer of a sender, on K carriers.

    Attributes:
        terms: [K, orders, A], its channel.
        pilots, bits: What is known of each element, and how many bits each other holds.
        sent: The pilots, and the posterior's mean of the data.
        variance: The posterior's.
        prior, llr: [K, bits], a decoder's soft bits, and the demapper's without those.
    """

    terms: Complexes3
    pilots: Table
    bits: Reals1
    sent: Table
    variance: Reals1
    prior: Reals2
    llr: Reals2


@Kernel
def observe(one: Layer, other: Layer, left: Complexes2, precision: Complexes3, out: Reals2) -> None:
    """The likelihood, from what is `left` without either's `sent` values."""
    h, g, rest, inverses, rows = (
        view(one.terms),
        view(other.terms),
        view(left),
        view(precision),
        view(out),
    )
    for k in range(len(rest)):
        x, y = view(one.sent)[k] - view(one.pilots)[k], view(other.sent)[k] - view(other.pilots)[k]
        first, second, corner, gain, their_gain = (
            every(0j),
            every(0j),
            every(0j),
            every(0.0),
            every(0.0),
        )
        for b in range(rest.shape[1]):
            own, theirs = every(0j), every(0j)
            for a in range(rest.shape[1]):
                own += conj(h[k, 0, a]) * inverses[k, a, b]
                theirs += conj(g[k, 0, a]) * inverses[k, a, b]
            signal = rest[k, b] + h[k, 0, b] * x + g[k, 0, b] * y
            first, second = first + own * signal, second + theirs * signal
            gain, their_gain = (
                gain + (own * h[k, 0, b]).real,
                their_gain + (theirs * g[k, 0, b]).real,
            )
            corner += own * g[k, 0, b]
        has, they_have = view(one.bits)[k] > 0.0, view(other.bits)[k] > 0.0
        first, second, corner = first * has, second * they_have, corner * (has * they_have)
        rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3] = (
            first.real,
            first.imag,
            second.real,
            second.imag,
        )
        rows[k, DIAGONAL], rows[k, DIAGONAL + 1] = gain * has, their_gain * they_have
        rows[k, CORNER], rows[k, CORNER + 1] = corner.real, corner.imag


@step
def _load(table: SingleReal1, bits: Lanes, levels: LaneArray) -> None:
    """QPSK among larger points repeats its levels, so that the further bits say nothing."""
    for label in range(len(table)):
        coarse = _QPSK if 2 * label < len(table) else -_QPSK
        levels[label] = where(equal(bits, 2), coarse, where(bits, table[label], 0.0))


@Kernel
def demap(
    one: Layer, other: Layer, first: SingleReal1, second: SingleReal1, quadratic: Reals2
) -> None:
    """The likelihood becomes the posterior. `first` and `second` are the two's levels by label."""
    rows, room = view(quadratic), room_for(max(len(first), len(second)))
    own, theirs = reals((len(first),)), reals((len(second),))
    soft = reals((2, max(one.llr.shape[1], other.llr.shape[1])))
    for k in range(len(rows)):
        _load(first, view(one.bits)[k], own)
        _load(second, view(other.bits)[k], theirs)
        for u, layer in enumerate((one, other)):
            for bit in range(layer.llr.shape[1]):
                soft[u, bit] = view(layer.prior)[k, bit]
        demap_pair(own, theirs, rows[k], soft, room)
        for u, layer in enumerate((one, other)):
            for bit in range(layer.llr.shape[1]):
                view(layer.llr)[k, bit] = soft[u, bit]


@Kernel
def believe(layer: Layer, u: int, posterior: Reals2, rebuilt: Complexes3, left: Complexes2) -> None:
    """Take the `u`th sender of a posterior, and renew its part of `rebuilt` and `left`."""
    terms, sent, rows, whole, rest = (
        view(layer.terms),
        view(layer.sent),
        view(posterior),
        view(rebuilt),
        view(left),
    )
    for k in range(len(rows)):
        mean = view(layer.pilots)[k] + combine(rows[k, 2 * u], rows[k, 2 * u + 1])
        change = mean - sent[k]
        sent[k], view(layer.variance)[k] = mean, rows[k, DIAGONAL + u]
        for a in range(rest.shape[1]):
            rest[k, a] = rest[k, a] - terms[k, 0, a] * change
            for order in range(terms.shape[1]):
                whole[k, order, a] = whole[k, order, a] + terms[k, order, a] * change


@Kernel
def spread_doubt(one: Layer, other: Layer, posterior: Reals2, out: Complexes3) -> None:
    """H V Hᴴ, [K, A, A], for the posterior's covariance V."""
    h, g, rows, doubt = view(one.terms), view(other.terms), view(posterior), view(out)
    for k in range(len(rows)):
        corner = combine(rows[k, CORNER], rows[k, CORNER + 1])
        for a in range(doubt.shape[1]):
            own = h[k, 0, a] * rows[k, DIAGONAL] + g[k, 0, a] * conj(corner)
            theirs = h[k, 0, a] * corner + g[k, 0, a] * rows[k, DIAGONAL + 1]
            for b in range(doubt.shape[1]):
                doubt[k, a, b] = own * conj(h[k, 0, b]) + theirs * conj(g[k, 0, b])
