"""Which signals are demapped on which carriers, one or two at a time."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from iciwin._receiver.demodulators.crowd.residual import Residual
from iciwin._receiver.demodulators.crowd.signals import Lanes, Signal, overlap, within
from iciwin._receiver.demodulators.joint.ici import ORDERS
from iciwin._receiver.demodulators.joint.lanes import zeros
from iciwin._receiver.demodulators.twins.symbols import Despreader, levels
from iciwin_kernels._crowd import symbols as kernels
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._twins.arrays import Quadratic
from iciwin_kernels._twins.pairs import CORNER, DIAGONAL, ROWS

_MOST_BITS = 12  # of two senders together; any more are beyond a radio's EVM


@lru_cache(maxsize=8)
def _silence(carriers: int, antennas: int) -> kernels.Layer:
    """The second of a pair that has only one. The kernels write nothing to it."""
    terms, values = (
        zeros(carriers, ORDERS, antennas, kind=np.complex64),
        zeros(carriers, kind=np.complex64),
    )
    return kernels.Layer(
        terms, values, zeros(carriers), values, zeros(carriers), *zeros(2, carriers, 0)
    )


class Pair:
    """One or two `signals` on some `carriers`.

    Attributes:
        work: That of demapping them, in the carriers of a fit.
    """

    def __init__(self, carriers: slice, signals: Sequence[Signal]) -> None:
        # The demapper goes through all points of its first sender, so that has the fewer.
        self.carriers, self.signals = carriers, sorted(signals, key=_width)
        width, antennas = carriers.stop - carriers.start, signals[0].layer.terms.shape[2]
        *_, one, other = _silence(width, antennas), *(x.on(carriers) for x in self.signals)
        self._layers = one, other
        self._levels = levels(one.llr.shape[1]), levels(other.llr.shape[1])
        self._quadratic = zeros(width, ROWS)
        spread = signals[0].layout.spread
        self._despreader = Despreader((LANES, width), slice(0, width)) if spread else None
        terms = len(self._levels[0]) ** 2 * len(self._levels[1])
        self.work = width * (terms / 128 + 2 * spread)

    def claim(self) -> None:
        """Their data here no longer count as noise."""
        for each in self.signals:
            own = within(self.carriers, each.carriers)
            each.unheard[own] *= each.layer.bits[own] == 0

    def demap(self, left: Lanes, precision: Lanes) -> None:
        """Renew their soft bits."""
        kernels.observe(
            *self._layers, left[self.carriers], precision[self.carriers], self._quadratic
        )
        if self._despreader:
            self._despread(self._despreader)
        else:
            kernels.demap(*self._layers, *self._levels, self._quadratic)

    def believe(self, residual: Residual, doubt: Lanes) -> None:
        """Take the latest posterior into the model."""
        at = self.carriers
        for u in range(2 - len(self.signals), 2):
            kernels.believe(
                self._layers[u], u, self._quadratic, residual.rebuilt[at], residual.left[at]
            )
        kernels.spread_doubt(*self._layers, self._quadratic, doubt[at])

    def add_covariance(self, one: Signal, other: Signal, carriers: slice, product: Lanes) -> None:
        """Add to `product`, on these carriers, the posterior's covariance of x* and x'."""
        if (
            one in self.signals
            and other in self.signals
            and (both := overlap(carriers, self.carriers))
        ):
            rows = self._quadratic[within(both, self.carriers)]
            sign = -1j if one is self.signals[0] else 1j
            product[within(both, carriers)] += rows[:, CORNER] + sign * rows[:, CORNER + 1]

    def _despread(self, despreader: Despreader) -> None:
        rows = self._quadratic.transpose(1, 2, 0).reshape(ROWS, -1).astype(np.float64)
        values = rows[::2] + 1j * rows[1::2]
        likelihood = Quadratic(values[:2], rows[DIAGONAL:CORNER], values[-1])
        bits = np.array([each.bits.T.ravel() for each in self._layers], np.int64)
        priors = np.zeros((*bits.shape, self._layers[1].llr.shape[1]), np.float32)
        for prior, layer in zip(priors, self._layers, strict=True):
            prior[:, : layer.llr.shape[1]] = layer.prior.transpose(2, 0, 1).reshape(len(prior), -1)
        (means, variances, corner), llr, _ = despreader.demap(likelihood, bits, priors)
        for soft, layer in zip(
            llr.reshape(2, LANES, len(self._quadratic), -1), self._layers, strict=True
        ):
            layer.llr[:] = soft[..., : layer.llr.shape[1]].transpose(1, 2, 0)
        parts = (
            means[0].real,
            means[0].imag,
            means[1].real,
            means[1].imag,
            *variances,
            corner.real,
            corner.imag,
        )
        self._quadratic[:] = np.reshape(parts, (ROWS, LANES, -1)).transpose(2, 0, 1)


def _width(signal: Signal) -> int:
    return int(signal.layer.llr.shape[1])


def paired(signals: Sequence[Signal], first: int) -> list[Pair]:
    """On each carrier, any of the `first` so many, and then the strongest.

    Spread data cannot be demapped in parts, so then there is one pair, on the first's carriers.
    """
    ranked = [*signals[:first], *sorted(signals[first:], key=lambda each: -each.power)]
    if signals[0].layout.spread:
        ranked = [each for each in ranked if each.carriers == signals[0].carriers]
    edges = sorted({end for each in ranked for end in (each.carriers.start, each.carriers.stop)})
    pairs = []
    for carriers in (slice(*ends) for ends in pairwise(edges)):
        if two := [each for each in ranked if overlap(each.carriers, carriers)][:2]:
            fits = sum(map(_width, two)) <= _MOST_BITS or two[0].layout is two[-1].layout
            pairs.append(Pair(carriers, two if fits else two[:1]))
    return pairs
