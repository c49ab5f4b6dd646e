"""What is believed of a frame's symbols, and one step of expectation propagation on it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft

from iciwin._contract import BITS_PER_SYMBOL
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.estimation.inputs import Known
from iciwin._receiver.estimation.layout import Rows
from iciwin_kernels._estimation.decisions import Decisions, decide
from iciwin_kernels._estimation.model import Belief
from iciwin_kernels._estimation.observations import Decided
from iciwin_kernels._estimation.propagation import misfit

UNHEARD = 1e12  # the variance of a symbol about which nothing is known

_MIN_VARIANCE = 1e-12
_MAX_SHRINK = 0.9
_MAX_ABSORBED = 0.85
_NAMES = {bits: name for name, bits in BITS_PER_SYMBOL.items()}
_MARGINS = np.array([0.0, 4.0, *(6 / (2**bits - 1) for bits in range(2, 9))])
_NOTHING = np.empty((0, 0))


def rows_of(belief: Belief, rows: Rows) -> Belief:
    """Some of the symbols."""
    return Belief(belief.mean[rows], belief.variance[rows])


class Symbols:
    """Grids are [B, span]. All but the first two are on the carriers, before any de-spreading.

    Attributes:
        estimates: The latest unbiased estimates, as results give them.
        decided: What `observe` needs to know of them.
        posterior: Given everything.
        prior: For the equalizer, so without what it found itself.
    """

    def __init__(self, known: Known) -> None:
        self._known, shape = known, known.bits.shape
        self._data = (known.bits > 0).astype(np.float64)
        self._margins = _MARGINS[known.bits]
        self._groups: dict[tuple[int, int], list[tuple[int, NDArray[Any]]]] = {}
        self.estimates = Belief(np.zeros(shape, np.complex128), np.full(shape, UNHEARD))
        self.decided = Decided(np.zeros(shape), np.ones(shape), np.zeros(shape))
        mean, variance = np.zeros(shape, np.complex128), self._data.copy()
        if known.prior is not None:
            mean, variance = self._decide(slice(0, shape[0]), self.estimates)
        self.prior = self._on_carriers(slice(None), mean, variance)
        self.posterior = Belief(self.prior.mean.copy(), self.prior.variance.copy())

    def _on_carriers(self, rows: slice, mean: NDArray[Any], variance: NDArray[Any]) -> Belief:
        known = self._known
        if known.spread:
            mean[:, known.active] = fft(mean[:, known.active], norm="ortho")
            variance[:, known.active] = variance[:, known.active].mean(axis=1, keepdims=True)
        return Belief(mean + known.pilots[rows], variance)

    def _despread(self, rows: slice, heard: Belief) -> Belief:
        """Carriers are weighed by their gain, which makes the result the linear MMSE estimate."""
        active, spread = self._known.active, self._data[rows].any(axis=1, keepdims=True)
        (mean, doubt), (values, errors) = (
            (a[:, active] for a in belief) for belief in (rows_of(self.prior, rows), heard)
        )
        gain = 1 / (errors + doubt)
        average = gain.mean(axis=1, keepdims=True)
        out = Belief(heard.mean.copy(), heard.variance.copy())
        values = ifft(mean + (values - mean) * gain / average, norm="ortho")
        errors = (errors * gain).mean(axis=1, keepdims=True) / average
        out.mean[:, active] = np.where(spread, values, heard.mean[:, active])
        out.variance[:, active] = np.where(spread, errors, heard.variance[:, active])
        return out

    def _decide(
        self,
        rows: slice,
        estimates: Belief,
        llr: NDArray[Any] | None = None,
        likelihoods: list[float] | None = None,
    ) -> Belief:
        known, key = self._known, (rows.start, rows.stop)
        if key not in self._groups:
            bits = known.bits[rows].ravel()
            widths = np.flatnonzero(np.bincount(bits)[1:]) + 1
            self._groups[key] = [(int(width), np.flatnonzero(bits == width)) for width in widths]
        out = Belief(np.zeros_like(estimates.mean), np.zeros_like(estimates.variance))
        for width, places in self._groups[key]:
            count, prior = len(places), _NOTHING
            if known.prior is not None:
                prior = known.prior[rows].reshape(-1, known.prior.shape[2])[places]
            soft = _NOTHING if llr is None else np.empty((count, width))
            found = Decisions(
                np.empty(count, np.complex128),
                np.empty(count),
                soft,
                np.empty(0 if likelihoods is None else count),
            )
            points = alphabet(_NAMES[width], known.bit_mapping)
            decide(
                estimates.mean.take(places), estimates.variance.take(places), prior, points, found
            )
            out.mean.ravel()[places], out.variance.ravel()[places] = found.mean, found.variance
            if likelihoods is not None:
                likelihoods.append(found.likelihood.sum())
            if llr is not None:
                llr.reshape(-1, llr.shape[2])[places, :width] = soft
        return out

    def take(self, rows: slice, heard: Belief, widens: bool = True) -> None:
        """Take the equalizer's estimates, and widen their variances where they miss."""
        np.clip(heard.variance, _MIN_VARIANCE, UNHEARD, out=heard.variance)
        estimates = self._despread(rows, heard) if self._known.spread else heard
        widening = self.decided.widening[rows]
        if widens:
            misfit(estimates, self._decide(rows, estimates), self._margins[rows], widening)
        self.estimates.mean[rows] = estimates.mean
        self.estimates.variance[rows] = np.minimum(estimates.variance * widening, UNHEARD)
        self._heard = heard

    def propagate(self, rows: slice) -> None:
        """Decide the estimates that were just taken, and form the next prior from them."""
        known, data, (values, errors) = self._known, self._data[rows], rows_of(self.estimates, rows)
        point, doubt = self._decide(rows, Belief(values, errors))
        if known.spread:
            count = data.sum(axis=1, keepdims=True) + 1e-9
            doubt, errors, widening = (
                (array * data).sum(axis=1, keepdims=True) / count
                for array in (doubt, errors, self.decided.widening[rows])
            )
            self.decided.widening[rows] = np.maximum(widening, 1)
        shrink = np.minimum(doubt / (errors + 1e-30), _MAX_SHRINK) * data
        scale = data / (1 - shrink)
        prior = self._on_carriers(rows, (point - shrink * values) * scale, doubt * scale)
        if known.spread:
            share = prior.variance / (prior.variance + self._heard.variance)
            point, doubt = (
                prior.mean + share * (self._heard.mean - prior.mean),
                share * self._heard.variance,
            )
            errors = self._heard.variance
            self.decided.margin[rows, known.active] = _MARGINS[known.bits[rows].max(axis=1), None]
        else:
            point += known.pilots[rows]
            self.decided.margin[rows] = self._margins[rows]
        self.decided.absorbed[rows] = _MAX_ABSORBED * np.minimum(doubt / (errors + 1e-30), 1)
        self.prior.mean[rows], self.prior.variance[rows] = prior
        self.posterior.mean[rows], self.posterior.variance[rows] = point, doubt

    def _merit(self, rows: slice, estimates: Belief) -> float:
        likelihoods: list[float] = []
        self._decide(rows, estimates, likelihoods=likelihoods)
        values, errors = estimates
        gaussian = np.log1p(1 / errors) + abs(values) ** 2 / (1 + errors)
        return float(sum(likelihoods) + np.vdot(gaussian, self._data[rows]))

    def merit(self) -> float:
        """The log of how much better the constellation explains `estimates` than a Gaussian."""
        return self._merit(slice(0, len(self._data)), self.estimates)

    def plausibility(self, rows: slice, heard: Belief) -> float:
        """The same for an equalizer's estimates, which are not taken."""
        np.clip(heard.variance, _MIN_VARIANCE, UNHEARD, out=heard.variance)
        return self._merit(rows, self._despread(rows, heard) if self._known.spread else heard)

    def misfit(self) -> float:
        """The geometric mean, over the data, of the factor by which variances were widened."""
        total = np.vdot(np.log(self.decided.widening), self._data)
        return float(np.exp(total / max(self._data.sum(), 1)))

    def soft_bits(self, heard: bool) -> NDArray[np.float64]:
        """[B, span, bits], without each bit's own prior."""
        bits = self._known.bits
        llr = np.zeros((*bits.shape, max(int(bits.max()), 1)))
        if heard:
            self._decide(slice(0, len(bits)), self.estimates, llr)
        return llr
