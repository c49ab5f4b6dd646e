"""The first try at one or two senders: a fixed Wiener filter, and one tap of MMSE-IRC.

Decoded senders are estimated from all their elements, and subtracted. Two that are wanted are
back-fitted: each is estimated in turn from its pilots, less what the other is thought to put there.
Most packets have a few decibels to spare, and end here.
"""

import cmath
import math
from functools import partial

import numpy as np

from iciwin._receiver.demodulators.base import Demodulated, Layout, Observation, Quality
from iciwin._receiver.demodulators.joint_rungs import pilot_aided
from iciwin._receiver.demodulators.wiener import (
    PERIOD,
    Combined,
    Complex,
    Estimate,
    Wiener,
    centre,
    combine,
    wiener,
)
from iciwin._standards import Soft
from iciwin_kernels._packets.combining import demap
from iciwin_kernels._packets.fourier import despread

_SWEEPS = 2  # of back-fitting

_Part = tuple[slice, slice, slice]


def first_try(given: Observation) -> list[Demodulated]:
    """More senders, and those with two layers, go to `pilot_aided`."""
    layouts = [*given.wanted, *given.known]
    if len(given.wanted) > 2 or max([layout.layers for layout in layouts]) > 1:
        return pilot_aided(given)
    if not given.afford(len(layouts)):
        return []
    if len(given.wanted) == 1:
        (layout,), signal = given.wanted, alone(given)[given.wanted[0].symbols]
        estimate = from_dmrs(signal, layout)
        return [_demapped(layout, estimate, estimate.combine(signal))]
    left, estimates = _back_fitted(given)
    return list(map(_demapped, given.wanted, estimates, _apart(given, left, estimates)))


def isolated(given: Observation) -> list[tuple[Quality, Complex]]:
    """Each wanted sender's figures, and its part of the signal without the others.

    There are several, with one layer each, and they are all pilots. It is empty if it is refused.
    """
    if not given.afford(len(given.wanted) + len(given.known)):
        return []
    left, estimates = _back_fitted(given)
    fits = dict(zip(given.wanted, estimates, strict=True))
    # Between the pilots, their estimates are not good enough to subtract with.
    better = {
        layout: _subtract(given, left, layout, fits[layout].delay, fits[layout]).channel
        for layout in sorted(fits, key=lambda each: -each.power)
    }
    return [(quality_of(x, fits[x]), left[_part(given, x)] + better[x] * x.pilots) for x in fits]


def alone(given: Observation) -> Complex:
    """All symbols on the one wanted sender's carriers, without the known signals of one layer."""
    left = given.received
    if given.known:
        _subtract_known(given, left := left.copy())
    return left[..., _part(given, given.wanted[0])[2]]


def from_dmrs(signal: Complex, layout: Layout) -> Estimate:
    """A sender's channel, from its part of the signal."""
    return _dmrs_filter(layout).estimate(signal, layout.pilots[:, 0], layout.delay, True)


def soft_bits(layout: Layout, combined: Combined) -> Soft:
    """[B, 1, K, bits], of a sender of one layer. What was `combined` is used up."""
    if layout.spread:
        despread(*combined)
    llr = np.empty((*combined[0].shape, layout.bits.max() // 2), np.complex64)
    demap(*combined, layout.bits[:, 0], llr)
    return llr.view(np.float32)[:, None]


def _back_fitted(given: Observation) -> tuple[Complex, list[Estimate]]:
    """The signal without all known elements, and the wanted senders' channels."""
    _subtract_known(given, left := given.received.copy())
    fits: dict[Layout, Estimate] = {}
    for layout in sorted(given.wanted, key=lambda each: -each.power) * _SWEEPS:
        own, before = left[_part(given, layout)], fits.get(layout)
        delay = before.delay if before else layout.delay
        fits[layout] = _dmrs_filter(layout).cancel(own, layout.pilots[:, 0], delay, before, True)
    return left, [fits[layout] for layout in given.wanted]


def _part(given: Observation, layout: Layout) -> _Part:
    """Where a sender lies in the signal, as far as it does."""
    start, stop = (
        layout.carriers.start - given.first_carrier,
        layout.carriers.stop - given.first_carrier,
    )
    return layout.symbols, slice(None), slice(max(start, 0), min(stop, given.received.shape[-1]))


def _dmrs_filter(layout: Layout) -> Wiener:
    symbols, _, carriers = layout.pilots.shape
    return wiener(symbols, carriers, tuple(layout.dmrs), 1 if layout.spread else 2)


def _subtract_known(given: Observation, left: Complex) -> None:
    """QAM has no unit modulus, so a first estimate is rough. A second goes by what that leaves."""
    near = [each for each in given.known if left[_part(given, each)].size]
    near.sort(key=lambda each: -each.power)
    estimates = [_subtract(given, left, layout, layout.delay) for layout in near]
    for layout, rough in zip(near, estimates, strict=True):
        _subtract(given, left, layout, centre(rough.channel[1], layout.delay), rough)


def _subtract(
    given: Observation, left: Complex, known: Layout, delay: float, before: Estimate | None = None
) -> Estimate:
    """Take a known signal out of `left`, or what the estimate `before` has left of it."""
    own, skipped = left[_part(given, known)], max(given.first_carrier - known.carriers.start, 0)
    symbols, _, carriers = own.shape
    sent = known.pilots[:, 0, skipped : skipped + carriers]
    return wiener(symbols, carriers, range(symbols)).cancel(own, sent, delay, before)


def _apart(given: Observation, left: Complex, estimates: list[Estimate]) -> list[Combined]:
    """As `Estimate.combine`, with each sender's data as interference to the other."""
    quieter = min(estimates, key=lambda each: each.noise)
    error = sum(max(*each.error.tolist(), 0) for each in estimates)
    noise = quieter.covariance + error / 2 * np.eye(left.shape[1]), np.zeros(len(left))
    parts = [_part(given, layout) for layout in given.wanted]
    shared = [_overlap(own, other) for own, other in (parts, parts[::-1])]
    channels = [each.channel for each in estimates]
    combined = [combine(left[at], own, *noise) for own, at in zip(channels, parts, strict=True)]
    cross, _ = combine(channels[1][shared[1]], channels[0][shared[0]], *noise)
    # By the lemma of Sherman and Morrison.
    views = [(x[at[::2]], sinr[at[::2]]) for (x, sinr), at in zip(combined, shared, strict=True)]
    strength = cross.real**2 + cross.imag**2
    losses = []
    for (matched, sinr), layout, at, link in zip(
        views[::-1], given.wanted[::-1], shared[::-1], (cross, cross.conj()), strict=True
    ):
        weight = (layout.bits[at][:, 0] > 0) / (1 + sinr)
        losses.append((link * weight * matched, strength * weight))
    for (matched, sinr), (leak, loss) in zip(views, losses, strict=True):
        matched -= leak
        np.maximum(sinr - loss, 0, out=sinr)
    return combined


def _overlap(own: _Part, other: _Part) -> _Part:
    """Counted from the start of `own`."""
    rows, columns = (
        slice(max(b.start - a.start, 0), min(a.stop, b.stop) - a.start)
        for a, b in zip(own[::2], other[::2], strict=True)
    )
    return rows, slice(None), columns


def _demapped(layout: Layout, estimate: Estimate, combined: Combined) -> Demodulated:
    return Demodulated(layout, soft_bits(layout, combined), partial(quality_of, layout, estimate))


def quality_of(layout: Layout, estimate: Estimate) -> Quality:
    """What an estimate from the DMRS shows."""
    correlation, lag = estimate.correlation, 2 * np.pi * PERIOD * (layout.dmrs[1] - layout.dmrs[0])
    # The filter understates the frequency. The pilots do not, but fading turns them at random.
    mean = cmath.phase(estimate.turn) / (2 * np.pi * PERIOD)
    rest = cmath.phase(correlation * cmath.exp(-1j * lag * mean))
    mean += min(abs(correlation), 1) ** 2 * rest / lag
    spread = math.sqrt(2 * max(1 - (correlation * cmath.exp(-1j * lag * mean)).real, 0)) / lag
    # The pilots' noise includes the leakage, which is a part of the sender's power.
    leakage = np.pi**2 / 3 * (mean**2 + spread**2) * estimate.power
    doppler = abs(mean) + math.sqrt(2) * spread
    return Quality(estimate.power + leakage, estimate.noise, mean, doppler, estimate.delay)
