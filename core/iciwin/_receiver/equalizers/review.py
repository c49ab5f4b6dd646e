"""Checks that the leakage which an equalizer cancelled was really in the signal.

Its estimates are held against one tap's, and against blends of the two, which cancel a part. The
blend that lies nearest to the constellation and the pilots wins, if by more than chance.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import FORMS, Config, IciwinWarning, Request, Subspace
from iciwin._receiver.equalizers.lattice import Lattice, fit_excess, loss
from iciwin_kernels._equalizers.arrays import Estimates, Layout
from iciwin_kernels._equalizers.beliefs import MIN_GAIN

Array = NDArray[Any]

_SHARES = np.array([1, 0.75, 0.5, 0.25, 0])  # of the cancellation
# Standard deviations by which a blend must win: in a block already under suspicion, and otherwise.
_LIKELY, _SURE = 2.0, 3.5
_WORTH_BLENDING, _WORTH_TELLING = 1.05, 1.15  # the equalizer's error over the blend's
_POOR = 2.0  # a misfit of so many times the suspicious one is worth a warning by itself
_MOST = 0.3  # of a request's blocks

_CAUSES = (
    "If the demodulator began its FFT inside the prefix, as MATLAB's and Sionna's do, set "
    "fft_offset. If the signal was simulated in frequency, set leakage to false. "
)
_RESPONSE_CAUSES = (
    "If the response is the channel at each symbol's start, set response_time to start. If symbols "
    "carry phase or gain steps, give symbol_gains. "
)
_LAST_CAUSES = (
    "Otherwise check modulation and pilot_carriers, or raise estimate_error_variance or "
    "noise_variance, which must include what other senders leak"
)


def _mean(values: Array, weights: Array) -> Array:
    return np.asarray((values * weights).sum(axis=1) / weights.sum(axis=1))


def _choose(losses: Array, needed: float) -> tuple[Array, Array, Array]:
    """For `losses` of [shares, groups, n]: each group's choice, its sureness, and its saving."""
    groups, totals = np.arange(losses.shape[1]), losses.sum(axis=2)
    best = totals.argmin(axis=0)
    gains = losses[0] - losses[best, groups]
    sureness = gains.sum(axis=1) / np.sqrt((gains**2).sum(axis=1) + 1e-100)
    errors = -np.log1p(-np.clip(totals / losses.shape[2], 1e-9, 0.999))
    saved = errors[0] / errors[best, groups]
    return np.where((sureness > needed) & (saved > _WORTH_BLENDING), best, 0), sureness, saved


class Review:
    """One request's. A frame is judged whole; other blocks alone, so that cuts do not matter."""

    def __init__(self, config: Config, request: Request, layout: Layout) -> None:
        self._config, self._request = config, request
        pilots = "pilots" in request.arrays
        self._lattice = Lattice(layout, request.modulation, config.bit_mapping, pilots)
        self._whole = FORMS[request.form].whole
        self._flagged = self._blended = 0

    @staticmethod
    def suspicious(count: int) -> float:
        """The misfit over so many carriers that a sound model seldom passes."""
        return float(1 + 4 / count**0.5 + 4 / count)

    def judge(self, blocks: Array, out: Estimates, plain: Estimates, floor: Array) -> None:
        """Mend `blocks` of `out`, given one tap's estimates of them, and its noise's `floor`."""
        lattice, symbols, variance = self._lattice, out.symbols[blocks], out.variance[blocks]
        known, count = self._request.arrays.get("pilots"), len(lattice.bins)
        pilots = np.empty(0) if known is None else known[blocks]
        full, none = (lattice.offsets(values, pilots) for values in (symbols, plain.symbols))
        losses = loss(none + _SHARES[:, None, None] * (full - none))
        # Estimates that noise alone takes off the lattice say nothing, and faded ones say little.
        noisy, leaky = (
            v.take(lattice.bins, 1) * lattice.sharpness for v in (floor, plain.variance)
        )
        weights = np.exp(-np.minimum(noisy, 30)) / (leaky + np.median(leaky, axis=1)[:, None])
        chance = np.sqrt((weights**2).sum(axis=1) / 4) / weights.sum(axis=1)
        # Reference symbols and empty ones follow another lattice, and would mislead.
        foreign = _mean(losses[0] + losses[-1], weights) > 2 + 4 * chance
        foreign |= lattice.is_steady(symbols, weights) | lattice.is_steady(plain.symbols, weights)
        misfit = out.misfit[blocks] / self.suspicious(count)
        if not self._whole:
            choice, sureness, saved = _choose(losses, min(_LIKELY, 0.7 * count**0.5))
            choice[foreign] = 0
        elif not foreign.all():
            pooled = _choose(losses[:, ~foreign].reshape(len(_SHARES), 1, -1), _SURE)
            choice, sureness, saved = (np.repeat(value, len(blocks)) for value in pooled)
        else:
            return

        chosen = losses[choice, np.arange(len(blocks))]
        legible = (_mean(chosen, weights) < 1 - _LIKELY * chance) & ~foreign
        poor = legible & (misfit > _POOR) & (_mean(noisy / leaky, weights) < 0.5)
        poor &= np.median(chosen / noisy, axis=1) > _POOR  # and not just on a few carriers
        told = (choice > 0) & (sureness > _SURE) & (saved > _WORTH_TELLING)
        if self._whole and not isinstance(self._config.window, Subspace):
            told &= np.median(out.misfit) > 1.1  # else it is the window that loses to one tap
        self._flagged += int((poor | told).sum())
        self._blended += int((choice > 0).sum())
        mended = np.flatnonzero((choice > 0) | (legible & (misfit > 1)))
        if not len(mended):
            return

        share, shape = _SHARES[choice[mended], None], plain.variance[mended]
        base = np.where(share == 1, variance[mended], floor[mended])
        sharpened = base.take(lattice.bins, 1) * lattice.sharpness
        excess = fit_excess(chosen[mended], weights[mended], sharpened, leaky[mended])
        excess[~legible[mended]] = 1
        out.variance[blocks[mended]] = np.minimum(base + excess * shape, 1 / MIN_GAIN)
        out.symbols[blocks[mended]] = share * symbols[mended] + (1 - share) * plain.symbols[mended]

    def warnings(self) -> tuple[IciwinWarning, ...]:
        """One, if much of the request fits badly."""
        blocks = self._request.blocks
        if self._flagged < _MOST * blocks and (self._blended < max(blocks / 10, 4) or self._whole):
            return ()
        done = (
            "less of it was cancelled" if self._blended else "errors are larger than they need be"
        )
        own = _RESPONSE_CAUSES if self._request.form == "response" else ""
        seen = f"the channel's leakage does not explain the signal, so {done}. "
        return (IciwinWarning("poor_fit", seen + _CAUSES + own + _LAST_CAUSES),)
