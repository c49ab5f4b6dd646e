"""The first try at a sender that is alone on its carriers: a fixed filter, and one tap.

Most packets have a few decibels to spare, and end here.
"""

import cmath
import math

import numpy as np

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.wiener import (
    PERIOD,
    USUAL,
    Complex,
    Estimate,
    centre,
    despread,
    ramp,
    wiener,
)
from iciwin._receiver.packets.senders import Quality
from iciwin._standards import SlotTransmission, Soft
from iciwin_kernels._codes import combining

_WIDEST_TILE = 25  # resource blocks


def first_try(
    grid: Complex, emission: SlotTransmission, delay: float = USUAL
) -> tuple[Soft, Quality]:
    """The soft bits, [B, 1, K, bits], of a sender with one layer near this `delay`."""
    shared, rows = emission.pssch, emission.pssch.pilot_rows
    signal, comb = grid[shared.symbols, :, emission.carriers], 1 if shared.spread else 2
    symbols, _, carriers = signal.shape
    pilots = shared.pilots[rows, :, ::comb]
    seen = signal[rows, :, ::comb] * pilots.conj()
    if not pilots[0].all():  # unknown control has displaced them
        seen[0] = np.where(pilots[0], seen[0], seen[1])
    turn = ramp(delay := centre(seen, delay, comb), carriers)
    seen *= turn[::comb].conj()

    blocks = carriers // BLOCK
    tile = BLOCK * next(size for size in range(_WIDEST_TILE, 0, -1) if blocks % size == 0)
    estimate = wiener(symbols, tile, tuple(rows), range(0, tile, comb)).estimate(seen, turn)
    matched, sinr = estimate.combine(signal)
    if shared.spread:
        matched, sinr = despread(matched, sinr)
    quality = _quality(estimate, rows[-1] - rows[-2], delay)
    llr = np.empty((matched.size, shared.mapping.width), np.float32)
    combining.demap(matched, sinr, llr)
    return llr.reshape(symbols, 1, carriers, -1), quality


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
