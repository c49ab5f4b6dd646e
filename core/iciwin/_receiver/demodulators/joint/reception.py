"""What the frame receiver has found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.assessment import Findings, assess
from iciwin._receiver.demodulators.joint.channel import Link
from iciwin._receiver.demodulators.joint.frame import bit_places, nearest, widths_of
from iciwin._receiver.demodulators.joint.interference import take_survey
from iciwin._receiver.demodulators.joint.leakage import ORDERS, leakage
from iciwin._receiver.demodulators.joint.noise import revised
from iciwin._receiver.demodulators.joint.signals import SenderLayout
from iciwin._receiver.demodulators.joint.slot import Slot, zeros
from iciwin._receiver.demodulators.joint.symbols import UNHEARD, merit, soft_bits
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.arrays import Belief, Channel, Residual
from iciwin_kernels._frames.detection.findings import order_bits
from iciwin_kernels._frames.ici import cancel_ici
from iciwin_kernels._lanes.types import LANES

_DOUBT = np.float32(3)  # the variance of a doubted estimate, which leaves a soft bit under one nat


def findings(slot: Slot, u: int, rows: slice) -> Findings:
    """Those of some of the frame's `rows`, which the slot holds."""
    depth = (slot.frame.widest[u] + 1) // 2
    if u in slot.active:
        llr, merits = soft_bits(slot, u, depth), merit(slot, u)
    else:
        llr, merits = zeros(len(slot.received), 2, depth), zeros()
        slot.estimates.mean[u], slot.estimates.variance[u], slot.decided.inflation[u] = (
            0,
            UNHEARD,
            1,
        )
    estimates, inflation = slot.estimates, slot.decided.inflation[u]
    arrays = estimates.mean[u], estimates.variance[u], inflation, llr, merits, slot.channel.terms[u]
    lanes = slice(rows.start - slot.rows.start, rows.stop - slot.rows.start)
    whole = rows.stop - rows.start == len(slot.frame.starts)
    return Findings(*(a[..., lanes] if whole else a[..., lanes].copy() for a in arrays))


def joined(parts: Sequence[Findings]) -> Findings:
    """Those of consecutive runs of symbols."""
    columns = zip(*parts, strict=True)
    return parts[0] if len(parts) == 1 else Findings(*(np.concatenate(c, -1) for c in columns))


class MeasuredNoise:
    """What a slot shows, whatever was stated. It is measured only if it is asked for."""

    def __init__(self, slot: Slot, beams: NDArray[Any] | None) -> None:
        self.slot, self._beams, self._variance = slot, beams, 0.0

    @property
    def variance(self) -> float:
        """The mean over the antennas."""
        if not self._variance:
            slot, level = self.slot, self.slot.noise.level
            if slot.active and not slot.noise.local:
                level = revised(level, take_survey(slot).fit.sum(axis=2, dtype=np.float64))
            if self._beams is not None:
                level = abs(self._beams) ** 2 @ level
            self._variance = float(np.mean(level * slot.frame.power)) + 1e-300
        return self._variance


class Heard:
    """One sender. Arrays are [B, K], and one that was not `heard` has no soft bits.

    Attributes:
        frequency_offset, doppler: In carrier spacings, the centre of its Doppler spectrum, and
            its largest shift.
        merit: The log of how much better the constellation explains the data than a Gaussian.
        lost, flawed, faint: As in `Assessment`.
    """

    def __init__(
        self, noise: MeasuredNoise, sender: SenderLayout, link: Link | None, found: Findings | None
    ) -> None:
        self._noise, self._frame = noise, noise.slot.frame
        self._sender, self.link, self._found = sender, link, found
        self.heard = found is not None
        self.frequency_offset = self.doppler = self.merit = 0.0
        self.lost = self.flawed = self.faint = False
        if link is not None and found is not None:
            self.frequency_offset = link.spectrum.mean
            self.doppler = abs(link.spectrum.mean) + 2**0.5 * link.spectrum.spread
            # A symbol that something has struck must not outweigh all the others.
            self.merit = float(np.maximum(found.merit, -TUNING.decisive).sum())
            verdict = assess(found, self._frame, link.u, bool(link.unseen))
            self.lost, self.flawed, self.faint, doubted = verdict
            self.doubt(doubted)

    def doubt(self, symbols: NDArray[np.bool_]) -> None:
        """Shrink the soft bits of the `symbols` that are marked, [B]."""
        if (found := self._found) is not None and symbols.any():
            shrink = 1 / (1 + _DOUBT * symbols / (found.variance * found.inflation))
            soft = found.soft_bits * shrink[:, None, None]
            self._found = found._replace(inflation=found.inflation / shrink, soft_bits=soft)

    @property
    def snr_db(self) -> float:
        """Its power on a carrier over the noise, as a mean over the antennas."""
        used = (self._sender.pilots != 0) | (self._sender.bits > 0)
        power = np.mean(abs(self.response) ** 2, where=used[:, None])
        return float(10 * np.log10(power / self._noise.variance + 1e-30))

    @property
    def symbols(self) -> NDArray[np.complex128]:
        """Unbiased estimates."""
        if self._found is None:
            return np.zeros(self._sender.bits.shape, np.complex128)
        return self._found.estimates.T.astype(np.complex128, order="C")

    @property
    def variance(self) -> NDArray[np.float64]:
        """That of their errors."""
        if self._found is None:
            return np.full(self._sender.bits.shape, UNHEARD)
        variance = (self._found.variance * self._found.inflation).T.astype(np.float64, order="C")
        return np.asarray(variance.clip(1 / UNHEARD, UNHEARD))

    def nearest_points(self) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """Those of `symbols`, and the inverse variances, which are 0 where there are no data."""
        estimates, bits = self.symbols, self._sender.bits
        points = np.zeros_like(estimates)
        for width in widths_of(self._sender):
            points[bits == width] = nearest(self._sender, width, estimates[bits == width])
        return points, (bits > 0) / self.variance

    @property
    def llr(self) -> NDArray[np.float64]:
        """[B, K, bits], without each bit's own prior."""
        bits, widths = self._sender.bits, widths_of(self._sender)
        llr = np.zeros((*bits.shape, max(widths, default=1)))
        if self._found is None or self.link is None:
            return llr
        soft = self._found.soft_bits.astype(np.float32, copy=False)
        held = self._frame.known.bits[self.link.u]
        for width in widths:
            places = np.ascontiguousarray(bit_places(self._sender, width))
            order_bits(soft, held, width, places, llr)
        return llr

    @property
    def terms(self) -> NDArray[np.complex64]:
        """[K, ORDERS, A, B], the channel as the scaled frame has it."""
        width, antennas, count = self._frame.received.shape
        if self._found is None:
            return np.zeros((width, ORDERS, antennas, count), np.complex64)
        return self._found.terms

    @property
    def response(self) -> NDArray[np.complex128]:
        """[B, A, K], the diagonal of H."""
        return np.ascontiguousarray((self.terms[:, 0] * self._frame.scales).T)


class Reception:
    """A frame's senders, in the order in which they were stated.

    Attributes:
        slot: The first in which any was heard. It holds `beams` in place of antennas, if any.
        alias: A spectrum that a lone sender's data favoured over the one that its pilots chose.
        drift: As in `Grid`.
    """

    def __init__(
        self, slot: Slot, links: dict[int, Link], found: list[Findings], beams: NDArray[Any] | None
    ) -> None:
        self.slot, self._noise, frame = slot, MeasuredNoise(slot, beams), slot.frame
        if beams is not None:
            found = [own._replace(terms=beams.astype(np.complex64) @ own.terms) for own in found]
        self.senders = [
            Heard(self._noise, sender, links.get(u), found[u] if u in links else None)
            for u, sender in enumerate(frame.senders)
        ]
        self.heard, self.drift = bool(links), frame.grid.drift
        self.lost = any(sender.lost for sender in self.senders)
        self.flawed = any(sender.flawed for sender in self.senders)
        self.alias = links[0].alias if 0 in links else None
        self.merit = sum(sender.merit for sender in self.senders)

    @property
    def noise_variance(self) -> float:
        """The mean over the antennas of what the frame shows, whatever was stated."""
        return self._noise.variance

    def signal(self, u: int, sent: NDArray[Any] | None = None) -> NDArray[np.complex128]:
        """[B, A, K], what a sender put on the grid, by default with only its pilots `sent`."""
        frame, heard = self.slot.frame, self.senders[u]
        (width, antennas, count), grid = frame.received.shape, frame.grid
        symbols = (heard._sender.pilots if sent is None else sent).T
        out = np.empty((width, antennas, count), np.complex128)
        table = leakage(grid.fft_size, width, grid.fft_offset, grid.leakage)
        for start in range(0, count, LANES):
            rows, lanes = slice(start, start + LANES), slice(0, min(LANES, count - start))
            channel = Channel(
                zeros(1, width, ORDERS, antennas, kind=np.complex64), zeros(1, width, 2, antennas)
            )
            belief = Belief(zeros(1, width, kind=np.complex64), zeros(1, width))
            channel.terms[..., lanes], belief.mean[..., lanes] = (
                heard.terms[..., rows],
                symbols[:, rows],
            )
            left = Residual(zeros(width, antennas, kind=np.complex64), zeros(width, antennas))
            cancel_ici(left.values, channel, belief, table, ORDERS, 0, left)
            out[..., rows] = -left.values[..., lanes]
        return np.ascontiguousarray((out * frame.scales).T)
