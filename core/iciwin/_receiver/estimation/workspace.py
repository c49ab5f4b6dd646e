"""A frame's arrays while it is being received, and the steps that move them on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.estimation.inputs import Known
from iciwin._receiver.estimation.layout import MAX_REACH, Leakage, Rows
from iciwin._receiver.estimation.noise import Noise
from iciwin._receiver.estimation.prior.axes import ORDERS
from iciwin._receiver.estimation.symbols import Symbols, rows_of
from iciwin_kernels._estimation.equalizer import Band, equalize
from iciwin_kernels._estimation.leakage import subtract
from iciwin_kernels._estimation.model import Belief, Estimate, Heard
from iciwin_kernels._estimation.observations import Decided, Terms, observe

_SLOPE_REACH = 4  # carriers, which hold 87% of what a symbol's leakage says of the slope
_NEGLIGIBLE = 0.03  # leakage, over the noise, that is not worth cancelling


class Workspace:
    """Everything is scaled so that each antenna hears about unit power.

    Attributes:
        received: [B, A, span].
        channel, terms: As the kernels take them, for the whole frame.
        reach: How many carriers on each side the equalizer's band holds.
    """

    def __init__(
        self, received: NDArray[Any], known: Known, noise: Noise, leakage: Leakage
    ) -> None:
        self.received, self.noise, self.leakage = received, noise, leakage
        self.symbols = Symbols(known)
        count, antennas, width = received.shape
        self.channel = Estimate(
            np.zeros((count, ORDERS, antennas, width), np.complex128),
            np.zeros((count, 2, antennas, width)),
        )
        self.terms = Terms(
            np.zeros((count, 4, antennas, width)),
            np.zeros((count, 2, antennas, width), np.complex128),
            np.zeros((count, 3, antennas)),
        )
        self.reach, self._estimated = 0, False
        self._leaks = bool(leakage.shares[0])
        # An inactive carrier within the span is not heard.
        self._deaf = np.full(width, 1e30)
        self._deaf[known.active] = 0

    def _channel(self, rows: Rows) -> Estimate:
        return Estimate(self.channel.terms[rows], self.channel.errors[rows])

    def terms_of(self, rows: Rows) -> Terms:
        """Some symbols' normal equations."""
        return Terms(self.terms.curvature[rows], self.terms.right[rows], self.terms.fit[rows])

    def forget(self, rows: Rows, power: float, leaked: float) -> None:
        """Know nothing of some symbols' channel but its power, and how much of that leaks."""
        self.channel.terms[rows] = 0
        self.channel.errors[rows, 0], self.channel.errors[rows, 1] = power, leaked
        self.reach, self._estimated = 0, False

    def update(self, rows: Rows, channel: Estimate) -> None:
        """Take a new estimate, and choose a band as wide as its leakage calls for."""
        if not self._leaks:
            channel.terms[:, 1:] = channel.errors[:, 1] = 0
        self.channel.terms[rows], self.channel.errors[rows] = channel
        self._estimated = True
        slopes = channel.terms[:, 1].reshape(len(channel.terms), -1)
        ratio = np.vecdot(slopes, slopes).real.sum() / slopes.size / self.noise.typical()
        wanted = 0 if ratio < _NEGLIGIBLE else int(1 + 2 * ratio**0.5)
        self.reach = min(wanted, MAX_REACH, self.received.shape[2] // 2)

    def _heard(self, rows: Rows, channel: Estimate, sent: NDArray[Any], leaks: bool) -> Heard:
        received = self.received[rows]
        if leaks:
            residual = np.empty_like(received)
            subtract(received, channel, sent, self.leakage.spectra, residual)
        else:
            residual = received - channel.terms[:, 0] * sent[:, None]
        return Heard(residual, self.noise.levels(rows)[:, :, None] + self._deaf)

    def observe(self, rows: Rows, mean_delay: float, slopes: bool = True) -> None:
        """Renew some symbols' normal equations.

        Args:
            mean_delay: As a share of the FFT's length.
            slopes: Whether to look at what leaks even if too little does to be cancelled.
        """
        sent, channel = rows_of(self.symbols.posterior, rows), self._channel(rows)
        slopes = self._leaks and (slopes or self.reach > 0)
        heard = self._heard(rows, channel, sent.mean, slopes and self._estimated)
        offsets = np.arange(-_SLOPE_REACH * slopes, _SLOPE_REACH * slopes + 1)
        turns = np.exp(2j * np.pi * mean_delay * offsets)
        leaks = self.leakage.middle[1, MAX_REACH + offsets] * turns
        decided = Decided(*(array[rows] for array in self.symbols.decided))
        out = self.terms_of(rows)
        observe(heard, channel, sent, decided, leaks, self.leakage.shares, out)
        if not isinstance(rows, slice):
            for whole, part in zip(self.terms, out, strict=True):
                whole[rows] = part

    def residual(self, rows: slice) -> Heard:
        """What the latest channel and decisions leave of some symbols."""
        return self._heard(rows, self._channel(rows), self.symbols.posterior.mean[rows], True)

    def plausibility(self, rows: slice, channel: Estimate) -> float:
        """How well the data of some symbols fit the constellation, were this their channel."""
        self.update(rows, channel)
        self.reach = min(self.reach, 2)
        return self.symbols.plausibility(rows, self.equalize(rows))

    def equalize(self, rows: slice) -> Belief:
        """Estimates of some symbols on the carriers, given the channel and the other symbols."""
        cancelled, prior = (rows_of(b, rows) for b in (self.symbols.posterior, self.symbols.prior))
        channel = self._channel(rows)
        heard = self._heard(rows, channel, cancelled.mean, self.reach > 0)
        if not self.reach:  # nothing is cancelled, so all that leaks is noise
            cancelled = Belief(cancelled.mean, cancelled.variance + abs(cancelled.mean) ** 2)
        leaks = self.leakage.middle[:, MAX_REACH - self.reach : MAX_REACH + self.reach + 1].copy()
        out = Belief(np.empty_like(prior.mean), np.empty_like(prior.variance))
        equalize(heard, channel, cancelled, prior, Band(leaks, self.leakage.shares), out)
        return out
