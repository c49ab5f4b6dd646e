"""The first try at a sender that is alone: a fixed Wiener filter, and one tap of MMSE-IRC.

Most packets have a few decibels to spare, and end here.
"""

import cmath
import math
from functools import partial

import numpy as np

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import Demodulated, Observation, Quality
from iciwin._receiver.demodulators.joint_rungs import pilot_aided
from iciwin._receiver.demodulators.wiener import PERIOD, Estimate, centre, despread, ramp, wiener
from iciwin_kernels._codes import combining

_WIDEST_TILE = 25  # resource blocks


def first_try(given: Observation) -> list[Demodulated]:
    """Several senders or layers go to `pilot_aided`."""
    layout, *others = *given.wanted, *given.known
    if others or layout.layers > 1:
        return pilot_aided(given)
    if not given.afford(1):
        return []
    signal, rows, comb = given.received[layout.symbols], layout.dmrs, 1 if layout.spread else 2
    symbols, _, carriers = signal.shape
    pilots = layout.pilots[rows, :, ::comb]
    seen = signal[rows, :, ::comb] * pilots.conj()
    if not pilots[0].all():  # unknown control has displaced them
        seen[0] = np.where(pilots[0], seen[0], seen[1])
    turn = ramp(delay := centre(seen, layout.delay, comb), carriers)
    seen *= turn[::comb].conj()

    blocks = carriers // BLOCK
    tile = BLOCK * next(size for size in range(_WIDEST_TILE, 0, -1) if blocks % size == 0)
    estimate = wiener(symbols, tile, tuple(rows), range(0, tile, comb)).estimate(seen, turn)
    matched, sinr = estimate.combine(signal)
    if layout.spread:
        matched, sinr = despread(matched, sinr)
    quality = partial(_quality, estimate, rows[-1] - rows[-2], delay)
    llr = np.empty((matched.size, layout.bits.max()), np.float32)
    combining.demap(matched, sinr, llr)
    return [Demodulated(layout, llr.reshape(symbols, 1, carriers, -1), quality)]


def _quality(estimate: Estimate, stride: int, delay: float) -> Quality:
    """`stride` is the number of symbols between pilots."""
    channel, paths = estimate.channel, estimate.paths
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
