"""What the frame receiver has found."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.detection.ep import UNHEARD, decide_alone, soft_bits
from iciwin._receiver.demodulators.joint.estimation.interference import take_survey
from iciwin._receiver.demodulators.joint.estimation.link import Link
from iciwin._receiver.demodulators.joint.ici import ORDERS, ici_tables
from iciwin._receiver.demodulators.joint.inputs import Plan
from iciwin._receiver.demodulators.joint.lanes import zeros
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.noise import revised
from iciwin._receiver.demodulators.joint.results.assessment import Findings, assess, take_tally
from iciwin._receiver.demodulators.joint.segment import Equalized
from iciwin._receiver.demodulators.joint.senders import bit_places, nearest
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.arrays import Belief, Channel, Residual
from iciwin_kernels._frames.detection.findings import order_bits
from iciwin_kernels._frames.ici import cancel_ici
from iciwin_kernels._lanes.types import LANES

_DOUBT = np.float32(3)  # the variance of a doubted estimate, which leaves a soft bit under one nat


def findings(
    model: Model, u: int, equalized: Equalized | None, scores: NDArray[Any] | None, rows: slice
) -> Findings:
    """Those of some of the frame's `rows`. `scores` is the log-likelihood, if that is at hand."""
    segment, width = model.segment, len(model.segment.received)
    if equalized is not None and u in segment.active:
        points, llr = equalized.points, soft_bits(segment, u, equalized.points, model.beliefs)
        scores = decide_alone(segment, u, points)[1] if scores is None else scores
        estimates = points.mean[u], points.variance[u], model.beliefs.decided.inflation[u]
        bits = segment.known.bits[u]
    else:
        ones, llr = zeros(width) + 1, zeros(width, 2, (model.frame.max_qm[u] + 1) // 2)
        estimates, scores = (zeros(width, kind=np.complex64), UNHEARD * ones, ones), zeros()
        bits = zeros(width)  # the segment has forgotten those of a muted sender
        bits[:, : segment.count] = model.frame.known.bits[u, :, segment.rows]
    arrays = *estimates, llr, scores, *take_tally(*estimates, bits), model.channel.terms[u]
    lanes = slice(rows.start - segment.rows.start, rows.stop - segment.rows.start)
    parts = [array[..., lanes] for array in arrays]
    return Findings(*(parts if segment.count == len(model.frame.starts) else map(np.copy, parts)))


class MeasuredNoise:
    """What a segment shows, whatever was stated. It is measured only if it is asked for."""

    def __init__(self, model: Model, beams: NDArray[Any] | None) -> None:
        self.model, self._beams = model, beams

    @cached_property
    def variance(self) -> float:
        """The mean over the antennas."""
        model, level = self.model, self.model.noise.level
        if model.segment.active and not model.noise.local:
            level = revised(level, take_survey(model).fit.sum(axis=2, dtype=np.float64))
        level = level if self._beams is None else abs(self._beams) ** 2 @ level
        return float(np.mean(level * model.frame.power)) + 1e-300


class Heard:
    """One sender. Arrays are [B, K], and one that was not `heard` has no soft bits.

    Attributes:
        frequency_offset, doppler: In carrier spacings, the centre of its Doppler spectrum, and
            its largest shift.
        log_likelihood: Of the data under the constellation, over that under a Gaussian.
        lost, flawed, faint: As in `Assessment`.
    """

    def __init__(self, noise: MeasuredNoise, u: int, link: Link | None, found: Findings) -> None:
        self._noise, self._frame, self._u, self._found = noise, noise.model.frame, u, found
        self._sender, self.link, self.heard = self._frame.senders[u], link, link is not None
        self.frequency_offset = self.doppler = self.log_likelihood = 0.0
        self.lost = self.flawed = self.faint = False
        if link is not None:
            self.frequency_offset = link.spectrum.mean
            self.doppler = abs(link.spectrum.mean) + 2**0.5 * link.spectrum.spread
            # A symbol that something has struck must not outweigh all the others.
            self.log_likelihood = float(np.maximum(found.log_likelihood, -TUNING.decisive).sum())
            verdict = assess(found, self._frame, u, bool(link.residual_cfo))
            self.lost, self.flawed, self.faint, doubted = verdict
            if self.flawed:
                self.doubt(doubted)

    def doubt(self, symbols: NDArray[np.bool_]) -> None:
        """Shrink the soft bits of the `symbols` that are marked, [B]."""
        if symbols.any():
            found = self._found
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
        return self._found.estimates.T.astype(np.complex128, order="C")

    @property
    def variance(self) -> NDArray[np.float64]:
        """That of their errors."""
        if not self.heard:
            return np.full(self._sender.bits.shape, UNHEARD)
        variance = (self._found.variance * self._found.inflation).T.astype(np.float64, order="C")
        return np.asarray(variance.clip(1 / UNHEARD, UNHEARD))

    def nearest_points(self) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """Those of `symbols`, and the inverse variances, which are 0 where there are no data."""
        estimates, bits = self.symbols, self._sender.bits
        points = np.zeros_like(estimates)
        for qm in self._frame.senders.patterns[self._u].qms:
            points[bits == qm] = nearest(self._sender, qm, estimates[bits == qm])
        return points, (bits > 0) / self.variance

    @property
    def llr(self) -> NDArray[np.float64]:
        """[B, K, bits], without each bit's own prior."""
        bits, qms = self._sender.bits, self._frame.senders.patterns[self._u].qms
        llr = np.zeros((*bits.shape, max(qms, default=1)))
        soft = self._found.soft_bits.astype(np.float32, copy=False)
        for qm in qms:
            places = np.ascontiguousarray(bit_places(self._sender, qm))
            order_bits(soft, self._frame.known.bits[self._u], qm, places, llr)
        return llr

    @property
    def terms(self) -> NDArray[np.complex64]:
        """[K, ORDERS, A, B], the channel as the scaled frame has it."""
        return self._found.terms

    @property
    def response(self) -> NDArray[np.complex128]:
        """[B, A, K], the diagonal of H."""
        return np.ascontiguousarray((self.terms[:, 0] * self._frame.scales).T)


class Reception:
    """A frame's senders, in the order in which they were stated.

    Attributes:
        model: That of the first segment in which any was heard, through the plan's beams.
        alias: A spectrum that a lone sender's data favoured over the one that its pilots chose.
    """

    def __init__(self, plan: Plan, model: Model, links: dict[int, Link], found: list[Findings]):
        self.plan, self.model, self.frame, self.heard = plan, model, model.frame, bool(links)
        self._noise = MeasuredNoise(model, plan.beams)
        if plan.beams is not None:
            for u in links:
                found[u] = found[u]._replace(terms=plan.beams.astype(np.complex64) @ found[u].terms)
        self.senders = [Heard(self._noise, u, links.get(u), own) for u, own in enumerate(found)]
        self.lost = any(sender.lost for sender in self.senders)
        self.flawed = any(sender.flawed for sender in self.senders)
        self.alias = links[0].alias if 0 in links and not plan.band else plan.alias
        self.log_likelihood = sum(sender.log_likelihood for sender in self.senders)

    def beats(self, first: "Reception", margin: float) -> bool:
        """Whether its estimates are nearer to the constellation, by so many nats.

        One that claims nothing is never far from it. So to replace one that was lost, and with it
        the warning, the constellation must bear it out.
        """
        if first.lost and self.log_likelihood <= TUNING.borne_out:
            return False
        return self.heard and self.log_likelihood > first.log_likelihood + margin

    @property
    def noise_variance(self) -> float:
        """The mean over the antennas of what the frame shows, whatever was stated."""
        return self._noise.variance

    def signal(self, u: int, sent: NDArray[Any] | None = None) -> NDArray[np.complex128]:
        """[B, A, K], what a sender put on the grid, by default with only its pilots `sent`."""
        frame, heard = self.frame, self.senders[u]
        (width, antennas, count), grid = frame.received.shape, frame.grid
        symbols = (heard._sender.pilots if sent is None else sent).T
        out = np.empty((width, antennas, count), np.complex128)
        table = ici_tables(grid.fft_size, width, grid.fft_offset, grid.leakage)
        for start in range(0, count, LANES):
            rows, lanes = slice(start, start + LANES), slice(0, min(LANES, count - start))
            terms = zeros(1, width, ORDERS, antennas, kind=np.complex64)
            channel = Channel(terms, zeros(1, width, 2, antennas))
            belief = Belief(zeros(1, width, kind=np.complex64), zeros(1, width))
            terms[..., lanes], belief.mean[..., lanes] = heard.terms[..., rows], symbols[:, rows]
            left = Residual(zeros(width, antennas, kind=np.complex64), zeros(width, antennas))
            cancel_ici(left.values, channel, belief, table, ORDERS, 0, left)
            out[..., rows] = -left.values[..., lanes]
        return np.ascontiguousarray((out * frame.scales).T)
