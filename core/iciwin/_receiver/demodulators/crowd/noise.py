"""All that is not demapped, as a covariance R across the antennas on each element.

A sender's Gaussian data and its radio's error lie along its own channel. The rest is measured
locally: the noise, the emission of neighbours, and senders that have not been found.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.crowd.signals import Lanes, Signal, blocks_of, within
from iciwin._receiver.demodulators.crowd.statistics import Real
from iciwin._receiver.demodulators.joint.lanes import zeros
from iciwin_kernels._crowd import noise as kernels
from iciwin_kernels._lanes.types import LANES

_UNHEARD = 0.02  # what an element under Gaussian data counts for
_LEAST_EVM, _MOST_EVM = 1e-6, 0.04
# A Gaussian window in time. Its floor gives a symbol far from any pilot the mean of them all.
_LAGS = np.subtract.outer(np.arange(LANES), np.arange(LANES))
_WINDOW = (np.exp(-0.5 * (_LAGS / 1.2) ** 2) + 1e-3).astype(np.float32)


class Noise:
    """On so many carriers and antennas, in the units of a `Residual`.

    Attributes:
        precision: R⁻¹, [K, A, A].
        weight: [K, 1, 1], one over the mean of R's diagonal.
        doubt: [K, A, A], what the demapped symbols' uncertainty adds to the residual's covariance.
    """

    def __init__(self, carriers: int, antennas: int) -> None:
        self._local = zeros(carriers // BLOCK, antennas, antennas, kind=np.complex64)
        self._local += np.eye(antennas, dtype=np.float32)[..., None]
        self.precision, self.doubt = zeros(2, carriers, antennas, antennas, kind=np.complex64)
        self.weight = zeros(carriers, 1, 1, kind=np.complex64)

    def level(self, carriers: slice, symbols: slice) -> Real:
        """[A], the local part's mean."""
        part = self._local[blocks_of(carriers), ..., symbols]
        return np.asarray(np.einsum("kaab->a", part).real / (len(part) * part.shape[-1]), float)

    def weigh(self, span: slice, signals: Sequence[Signal]) -> None:
        """Renew `precision` and `weight` on a span, which holds these signals."""
        covariance, local = self.precision[span], self._local[blocks_of(span)]
        covariance.reshape(len(local), BLOCK, -1)[:] = local.reshape(len(local), 1, -1)
        for each in signals:
            along = each.unheard + each.evm * each.present if each.known else each.unheard
            own = self.precision[each.carriers]
            kernels.add_signal(each.layer.terms, along, each.error, each.erring, own)
        kernels.invert(covariance, self.weight[span])

    def measure(self, span: slice, signals: Sequence[Signal], left: Lanes) -> float:
        """From what is `left`, after `weigh`. Returns the largest factor that a level moved by."""
        counted, local = zeros(span.stop - span.start), self._local[blocks_of(span)]
        for each in signals:
            counted[:, each.layout.symbols] = 1
        for each in signals:
            counted[within(each.carriers, span)] *= 1 - (1 - _UNHEARD) * each.unheard
        sums, counts = np.empty_like(local), zeros(len(local))
        kernels.expect_local(
            left[span], self.precision[span], counted, local, self.doubt[span], sums, counts
        )
        moved = [
            self._measure_evm(x, counted[within(x.carriers, span)])
            for x in signals
            if x.known and x.evm
        ]
        self.doubt[span] = 0
        # The level may step wherever a signal begins or ends.
        edges = {end - span.start for x in signals for end in (x.carriers.start, x.carriers.stop)}
        for at in (blocks_of(slice(*ends)) for ends in pairwise(sorted(edges))):
            moved.append(kernels.smooth(sums[at], counts[at], _WINDOW, local[at]))
        return max(moved)

    def _measure_evm(self, signal: Signal, counted: Lanes) -> float:
        """By MacKay's fixed-point rule, from what `expect_local` has left in `doubt`."""
        weight, before = counted * signal.present, signal.evm * signal.power + 1
        found, expected = (
            kernels.sum_along(signal.layer.terms, weight, matrices[signal.carriers])
            for matrices in (self.doubt, self.precision)
        )
        signal.evm = min(max(_LEAST_EVM, signal.evm * found / (abs(expected) + 1e-20)), _MOST_EVM)
        ratio = (signal.evm * signal.power + 1) / before
        return max(ratio, 1 / ratio)
