"""Checks that the leakage which an equalizer cancelled was really in the signal.

Its estimates are held against one tap's, and against blends of the two, which cancel a part. The
blend that lies nearest to the constellation and the pilots wins, if by more than chance.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import FORMS, Config, IciwinWarning, Iterative, Mmse, Request, Subspace
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.blocks.equalizers.lattice import Lattice, Reading, lattice_step, loss, middle
from iciwin_kernels._equalizers.arrays import Estimates, Layout

Array = NDArray[Any]

_SHARES = np.array([1, 0.75, 0.5, 0.25, 0])  # of the cancellation
# Standard deviations by which a blend must win: in a suspect block, in any frame, and to be told.
_LIKELY, _PROBABLE, _SURE = 1.5, 2.0, 3.5
_HINTED = 0.5  # enough for a lone block, if one tap shows no sign of the leakage either
_WORTH_BLENDING, _WORTH_TELLING = 1.05, 1.15  # the equalizer's error over the blend's
_POOR_FRAME, _POOR_BLOCK = 1.6, 2.0  # misfits; the second is in times what chance gives
_SUSPICION = {"iterative": 2, "mmse": 4, "banded": 6}  # standard deviations of the misfit
_HIDING = 0.1  # the variance, in squared steps, from which a carrier hides its misses
_ENOUGH = 48  # carriers: with fewer, looking closer overturns too many sound blocks
_SPREAD_DOUBT = 2.0
_STALE = 3.0  # a response taken at the symbol's start errs by so many times the leakage
_MANY = 0.4  # of a request's blocks

_CAUSES = (
    "If the demodulator began its FFT inside the prefix, as MATLAB's and Sionna's do, set "
    "fft_offset. If the signal was simulated in frequency, set leakage to false. "
)
_RESPONSE_CAUSES = (
    "If the response is the channel at each symbol's start, set response_time to start. If symbols "
    "carry phase or gain steps, give symbol_gains. "
)
_LAST_CAUSES = (
    "Otherwise check carrier_order, active_carriers, modulation and pilot_carriers, or raise "
    "estimate_error_variance or noise_variance, which must include what other senders leak"
)


def _choose(losses: Array, needed: float | Array, doubted: Array) -> tuple[Array, Array, Array]:
    """For `losses` of [shares, groups, n]: each group's choice, its sureness, and its saving.

    The equalizer stands unless it is beaten. Where it is `doubted`, one tap does.
    """
    groups, totals = np.arange(losses.shape[1]), losses.sum(axis=2)
    best = totals.argmin(axis=0)
    gains = losses[[0, -1]] - losses[best, groups]
    sureness, lead = gains.sum(axis=2) / np.sqrt((gains**2).sum(axis=2) + 1e-100)
    errors = -np.log1p(-np.clip(totals / losses.shape[2], 1e-9, 0.999))
    saved = errors[0] / errors[best, groups]
    trusting = np.where((sureness > needed) & (saved > _WORTH_BLENDING), best, 0)
    doubting = np.where(lead > _LIKELY, best, len(_SHARES) - 1)
    return np.where(doubted, doubting, trusting), sureness, saved


def _by_chance(count: int, deviations: float) -> float:
    """The misfit over so many carriers that a sound model seldom passes."""
    return 1 + deviations * (1 / math.sqrt(count) + 1 / count)


class Suspicion:
    """Picks the blocks whose misfit over `count` carriers earns them a review of their own.

    A slower equalizer can look sooner. Noisy carriers hide their misses, since some point is always
    near, so `iterative` takes their share off the limit, down to the misfit of a sound model.
    """

    def __init__(self, config: Config, modulation: str | None, count: int) -> None:
        self._count, self._limit = count, _by_chance(count, _SUSPICION[config.equalizer.method])
        self._hiding = math.inf
        if modulation and count >= _ENOUGH and isinstance(config.equalizer, Iterative):
            self._hiding = _HIDING * lattice_step(alphabet(modulation, config.bit_mapping)) ** 2

    def suspects(self, out: Estimates) -> Array:
        """Their indices."""
        noisy = np.count_nonzero(out.variance > self._hiding, axis=1)
        return np.flatnonzero(out.misfit > np.maximum(self._limit - noisy / self._count, 1))

    def falls_on_first(self, out: Estimates) -> bool:
        """The same for a lone block, and sooner."""
        if not (misfit := float(out.misfit[0])) > 1:
            return False
        noisy = int(np.count_nonzero(out.variance > self._hiding))
        return misfit > self._limit - noisy / self._count


class Review:
    """One request's. A frame is judged whole; other blocks alone, so that cuts do not matter.

    Where the channel's motion is `unproven`, one tap stands unless it is beaten.
    """

    def __init__(self, config: Config, request: Request, layout: Layout, unproven: bool) -> None:
        self._config, self._request, self._unproven = config, request, unproven
        pilots = "pilots" in request.arrays
        self._lattice = Lattice(layout, request.modulation, config.bit_mapping, pilots)
        self._whole = FORMS[request.form].whole
        self._poor = self._beaten = self._blended = 0

    def _losses(self, blocks: Array, out: Estimates, plain: Estimates) -> Array:
        """[shares, blocks, carriers]."""
        known, lattice = self._request.arrays.get("pilots"), self._lattice
        pilots = np.empty(0) if known is None else known[blocks].astype(np.complex128)
        full, none = (lattice.offsets(z, pilots) for z in (out.symbols[blocks], plain.symbols))
        return loss(none + _SHARES[:, None, None] * (full - none))

    def clears_first(self, out: Estimates, plain: Estimates) -> bool:
        """Whether `judge` would surely leave a lone block alone, found at a part of its cost."""
        if out.misfit[0] > _by_chance(len(self._lattice.bins), 4):
            return False
        return not self._losses(np.arange(1), out, plain).sum(axis=2).argmin()

    def judge(self, blocks: Array, out: Estimates, plain: Estimates, floor: Array) -> None:
        """Mend `blocks` of `out`, given one tap's estimates of them, and its noise's `floor`."""
        lattice, symbols, misfit = self._lattice, out.symbols[blocks], out.misfit[blocks]
        losses, count = self._losses(blocks, out, plain), len(lattice.bins)
        reading = Reading(lattice, floor, plain.variance)
        own = ~reading.is_foreign(losses[0] + losses[-1], symbols, plain.symbols)
        if not own.any():
            if self._unproven:
                out.symbols[blocks], out.variance[blocks] = plain.symbols, plain.variance
            return
        unlikely = own & (misfit > _by_chance(count, 4))
        if self._config.spreading == "none":
            widened = isinstance(self._config.equalizer, Iterative)
            unlikely &= reading.is_raised(losses[0], floor if widened else out.variance[blocks])
        else:  # spread symbols suffer only at some times, and their variance is known less well
            misfit = misfit / _SPREAD_DOUBT
        doubted = unlikely & reading.leaks()
        if self._whole:
            most = (2 * doubted.sum() > own.sum()) | self._unproven
            pooled = _choose(losses[:, own].reshape(len(_SHARES), 1, -1), _PROBABLE, most)
            choice, sureness, saved = (np.repeat(value, len(blocks)) for value in pooled)
        else:
            # A lone block says too little to overturn the equalizer without evidence. But spread
            # symbols fail all together, and then leave none.
            spread = self._config.spreading != "none"
            hinted = reading.is_spared(losses[-1]) & (count >= _ENOUGH)
            needed = np.where(hinted, _HINTED, _LIKELY)
            choice, sureness, saved = _choose(losses, needed, doubted & spread)
            choice *= own
        mended = np.flatnonzero(unlikely | (choice > 0))
        if not len(mended):
            return

        chosen = losses[choice, np.arange(len(blocks))]
        poor = doubted.copy()
        beaten = (choice > 0) & (sureness > _SURE) & (saved > _WORTH_TELLING)
        if not self._whole:
            poor &= reading.is_legible(chosen) & (misfit > _POOR_BLOCK * _by_chance(count, 4))
        else:
            typical = middle(misfit[None, own])[0]
            poor &= typical > _POOR_FRAME
            # With a model that fits, it is a window of the user's choice that loses to one tap.
            beaten &= isinstance(self._config.window, Subspace) or typical > 1.1
        self._poor += int(poor.sum())
        self._beaten += int(beaten.sum())
        self._blended += int(((choice > 0) & (sureness > _LIKELY) & (saved > _WORTH_TELLING)).sum())

        share = _SHARES[choice, None]
        base = np.where(share == 1, out.variance[blocks], floor)
        fitted = reading.fit_variance(chosen, base, own, _STALE if self._whole else 1)
        out.variance[blocks[mended]] = fitted[mended]
        out.symbols[blocks[mended]] = (share * symbols + (1 - share) * plain.symbols)[mended]

    def warnings(self) -> tuple[IciwinWarning, ...]:
        """One, if much of the request fits badly."""
        many = _MANY * (1 if self._request.joined else self._request.blocks)
        # `mmse` misjudges the variance of an odd block, which is no fault of the model.
        poor = self._poor >= max(many, 3 if isinstance(self._config.equalizer, Mmse) else 1)
        often = not self._whole and self._blended >= max(many / 3, 5)
        if not (poor or often or self._beaten >= many):
            return ()
        done = "less of it was cancelled" if self._blended else "the errors are larger than need be"
        own = _RESPONSE_CAUSES if self._request.form == "response" else ""
        seen = f"the channel's leakage does not explain the signal, so {done}. "
        return (IciwinWarning("poor_fit", seen + _CAUSES + own + _LAST_CAUSES),)
