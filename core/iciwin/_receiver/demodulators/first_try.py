"""The first try at one or two senders: a fixed Wiener filter, and one tap of MMSE-IRC.

Decoded senders are estimated from all their elements, and subtracted. Two that are wanted are
back-fitted: each is estimated in turn from its pilots, less what the other is thought to put there.
Most packets have a few decibels to spare, and end here.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import Demodulated, Layout, Observation, Quality
from iciwin._receiver.demodulators.joint_rungs import pilot_aided
from iciwin._receiver.demodulators.linear.soft import Demapper
from iciwin._receiver.demodulators.wiener import (
    PERIOD,
    Complex,
    Estimate,
    Wiener,
    centre,
    despread,
    ramp,
)
from iciwin_kernels._packets import combining

_WIDEST_TILE = 25  # resource blocks
# Below this SINR, over the number of points, the quick soft bits of QAM are far too timid.
_CLEAR = 0.5
_DELAY_STEPS = 2048  # to a symbol; the prior's narrowest part is 16 of them wide
_SWEEPS = 2  # of back-fitting

_Part = tuple[slice, slice, slice]
_Combined = tuple[Complex, NDArray[np.float64]]


class _Fit(NamedTuple):
    """A sender's channel, around this `delay`."""

    layout: Layout
    estimate: Estimate
    delay: float


def first_try(given: Observation) -> list[Demodulated]:
    """More senders, and those with two layers, go to `pilot_aided`."""
    layouts = [*given.wanted, *given.known]
    if len(given.wanted) > 2 or any(layout.layers > 1 for layout in layouts):
        return pilot_aided(given)
    if not given.afford(len(layouts)):
        return []
    left, fits = _fitted(given)
    if len(fits) == 1:
        combined = [fits[0].estimate.combine(left[_part(given, fits[0].layout)])]
    else:
        combined = _apart(given, left, *fits)
    return [_demapped(fit, *each) for fit, each in zip(fits, combined, strict=True)]


def isolated(given: Observation) -> list[tuple[Quality, Complex]]:
    """Each wanted sender's figures, and its part of the signal without the others.

    There are several, with one layer each, and they are all pilots. It is empty if it is refused.
    """
    if not given.afford(len(given.wanted) + len(given.known)):
        return []
    left, fits = _fitted(given)
    # Between the pilots, their estimates are not good enough to subtract with.
    channels = {fit.layout: fit.estimate.channel for fit in fits}
    for fit in sorted(fits, key=lambda each: -each.layout.power):
        channels[fit.layout] = _subtract(given, left, fit.layout, fit.delay, channels[fit.layout])
    signals = (left[_part(given, x)] + channel * x.pilots for x, channel in channels.items())
    return [(_quality(*fit), signal) for fit, signal in zip(fits, signals, strict=True)]


def alone(given: Observation) -> Complex:
    """All symbols on the one wanted sender's carriers, without the known signals of one layer."""
    left = given.received
    if given.known:
        _subtract_known(given, left := left.copy())
    return left[..., _part(given, given.wanted[0])[2]]


def _fitted(given: Observation) -> tuple[Complex, list[_Fit]]:
    """The wanted senders' channels, and the signal without the others' known elements."""
    if len(given.wanted) == 1 and not given.known:
        (layout,) = given.wanted
        return given.received, [_from_dmrs(given.received[_part(given, layout)], layout)]
    left = given.received.copy()
    _subtract_known(given, left)
    if len(given.wanted) == 1:
        return left, [_from_dmrs(left[_part(given, given.wanted[0])], given.wanted[0])]
    fits: dict[Layout, _Fit] = {}
    shares: dict[Layout, Complex] = {}
    order = sorted(given.wanted, key=lambda each: -each.power)
    for layout in order * _SWEEPS:
        own = left[_part(given, layout)]
        if layout in shares:
            own += shares[layout]
        fits[layout] = fit = _from_dmrs(own, layout, fits.get(layout))
        shares[layout] = fit.estimate.channel * layout.pilots
        own -= shares[layout]
    return left, [fits[layout] for layout in given.wanted]


def _part(given: Observation, layout: Layout) -> _Part:
    """Where a sender lies in the signal, as far as it does."""
    start, stop = (x - given.first_carrier for x in (layout.carriers.start, layout.carriers.stop))
    return layout.symbols, slice(None), slice(max(start, 0), min(stop, given.received.shape[-1]))


@lru_cache(maxsize=256)
def _filter(symbols: int, carriers: int, rows: Sequence[int], comb: int) -> Wiener:
    blocks = carriers // BLOCK
    tile = BLOCK * next(size for size in range(_WIDEST_TILE, 0, -1) if blocks % size == 0)
    return Wiener(symbols, tile, tuple(rows), range(0, tile, comb))


def _near_ramp(delay: float, carriers: int) -> Complex:
    """That of a rounded delay, which has probably been made before."""
    return ramp(round(delay * _DELAY_STEPS) / _DELAY_STEPS, carriers)


def _from_dmrs(signal: Complex, layout: Layout, before: _Fit | None = None) -> _Fit:
    rows, comb, (symbols, _, carriers) = layout.dmrs, 1 if layout.spread else 2, signal.shape
    lattice = slice(rows[0], rows[-1] + 1, rows[1] - rows[0]), slice(None), slice(None, None, comb)
    pilots = layout.pilots[lattice]
    seen = signal[lattice] * pilots.conj()
    if not pilots[0, 0, 0]:  # unknown control has displaced them
        seen[0] = np.where(pilots[0], seen[0], seen[1])
    delay = centre(seen, before.delay if before else layout.delay, comb)
    wiener = _filter(symbols, carriers, tuple(rows), comb)
    return _Fit(layout, wiener.estimate(seen, _near_ramp(delay, carriers)), delay)


def _subtract_known(given: Observation, left: Complex) -> None:
    """QAM has no unit modulus, so a first estimate is rough. A second goes by what that leaves."""
    near = [each for each in given.known if left[_part(given, each)].size]
    near.sort(key=lambda each: -each.power)
    channels = [_subtract(given, left, layout, layout.delay) for layout in near]
    for layout, channel in zip(near, channels, strict=True):
        _subtract(given, left, layout, centre(channel[1:2], layout.delay), channel)


def _subtract(
    given: Observation, left: Complex, known: Layout, delay: float, before: Complex | None = None
) -> Complex:
    """Take a known signal out of `left`, or what the channel `before` has left of it.

    Returns its channel.
    """
    own, skipped = left[_part(given, known)], max(given.first_carrier - known.carriers.start, 0)
    symbols, _, carriers = own.shape
    sent = known.pilots[..., skipped : skipped + carriers]
    seen = own * sent.conj()
    if before is not None:
        seen += before
    wiener = _filter(symbols, carriers, range(symbols), 1)
    channel = wiener.estimate(seen, _near_ramp(delay, carriers)).channel
    own -= (channel if before is None else channel - before) * sent
    return channel


def _apart(given: Observation, left: Complex, *fits: _Fit) -> list[_Combined]:
    """As `Estimate.combine`, with each sender's data as interference to the other."""
    quieter = min((fit.estimate for fit in fits), key=lambda each: each.noise)
    error = sum(max(float(x.estimate.error.max()), 0) * x.estimate.power for x in fits)
    noise = quieter.covariance + error / 2 * np.eye(left.shape[1])
    parts = [_part(given, fit.layout) for fit in fits]
    shared = [_overlap(own, other) for own, other in (parts, parts[::-1])]
    channels = [fit.estimate.channel for fit in fits]

    def combine(channel: Complex, signal: Complex) -> _Combined:
        own, exact = np.ascontiguousarray(channel), np.zeros(len(channel))
        return quieter._replace(channel=own, covariance=noise, error=exact).combine(signal)

    combined = [combine(channel, left[part]) for channel, part in zip(channels, parts, strict=True)]
    cross, _ = combine(*(channel[at] for channel, at in zip(channels, shared, strict=True)))
    # By the lemma of Sherman and Morrison.
    views = [(x[at[::2]], sinr[at[::2]]) for (x, sinr), at in zip(combined, shared, strict=True)]
    strength = cross.real**2 + cross.imag**2
    losses = []
    for (matched, sinr), fit, at, link in zip(
        views[::-1], fits[::-1], shared[::-1], (cross, cross.conj()), strict=True
    ):
        weight = (fit.layout.bits[at][:, 0] > 0) / (1 + sinr)
        losses.append((link * weight * matched, strength * weight))
    for (matched, sinr), (leak, loss) in zip(views, losses, strict=True):
        matched -= leak
        sinr -= loss
    return combined


def _overlap(own: _Part, other: _Part) -> _Part:
    """Counted from the start of `own`."""
    rows, columns = (
        slice(max(b.start - a.start, 0), min(a.stop, b.stop) - a.start)
        for a, b in zip(own[::2], other[::2], strict=True)
    )
    return rows, slice(None), columns


def _demapped(fit: _Fit, matched: Complex, sinr: NDArray[np.float64]) -> Demodulated:
    layout = fit.layout
    if layout.spread:
        matched, sinr = despread(matched, sinr)
    width = int(layout.bits.max())
    if width > 2 and np.add.reduce(sinr, axis=None) < _CLEAR * 2**width * sinr.size:
        variance = np.broadcast_to(1 / np.maximum(sinr, 1e-6), matched.shape)
        llr = Demapper(layout.bits[:, 0], "3gpp")(matched * variance, variance)
    else:
        llr = np.empty((matched.size, width), np.float32)
        combining.demap(matched, sinr, llr)
    return Demodulated(layout, llr.reshape(*layout.bits.shape, -1), partial(_quality, *fit))


def _quality(layout: Layout, estimate: Estimate, delay: float) -> Quality:
    channel, paths = estimate.channel, estimate.paths[:, :, 0] + 1j * estimate.paths[:, :, 1]
    stride = layout.dmrs[1] - layout.dmrs[0]
    lag = 2 * np.pi * PERIOD * stride
    early, late = paths[:-1].ravel(), paths[1:].ravel()
    both = (np.vdot(early, early).real + np.vdot(late, late).real) / 2
    held = max(both - estimate.noise * len(late), 0.1 * both) + 1e-200
    correlation = complex(np.vdot(early, late)) / held
    # The filter understates the frequency. The pilots do not, but fading turns them at random.
    mean = cmath.phase(np.vdot(channel[:-1], channel[1:])) * stride / lag
    rest = cmath.phase(correlation * cmath.exp(-1j * lag * mean))
    mean += min(abs(correlation), 1) ** 2 * rest / lag
    spread = math.sqrt(2 * max(1 - (correlation * cmath.exp(-1j * lag * mean)).real, 0)) / lag
    # The pilots' noise includes the leakage, which is a part of the sender's power.
    leakage = np.pi**2 / 3 * (mean**2 + spread**2) * estimate.power
    doppler = abs(mean) + math.sqrt(2) * spread
    return Quality(estimate.power + leakage, estimate.noise, float(mean), float(doppler), delay)
