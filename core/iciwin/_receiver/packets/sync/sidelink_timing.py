"""A candidate's exact timing and frequency, from its control's pilots and its prefixes.

The pilots give the timing only up to the sender's cyclic shift, and NR's control even decodes at
the wrong one. The prefixes tell those apart. Only the candidate's own sub-channel is listened to,
since the slot's other senders have timings and frequencies of their own.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK, SLOT
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.sidelink_slots import SlotFormat
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search import timing
from iciwin_kernels._search.fourier import plan

_WIDEST = 20 * BLOCK  # carriers whose prefixes are used
_REACH = 0.36  # of a symbol: the most that a candidate's start can be off by
# Times the median power of the carriers. The edges hold a few of the neighbours', which may be
# 30 dB the stronger.
_LOUDEST = 4.0
_FINE = 8  # frequencies in a carrier spacing
_FREQUENCIES = np.arange(-4, 5) / _FINE
_NEARBY = np.linspace(-1, 1, 17)  # delays, in units of what the pilots resolve


class Timing(NamedTuple):
    """A slot's first sample, and its frequency in carrier spacings."""

    start: int
    frequency: float


def refine(slots: SlotFormat, samples: Samples, candidate: Any) -> Timing:
    """The likeliest of those that the candidate allows."""
    rough, subchannel, number, frequency, late, *_ = candidate.item()
    size, carriers = slots.fft_size, slots.carriers[subchannel]
    shared = BLOCK * slots.pool.subchannel_size * getattr(slots.pool, "adjacent", True)
    width, edge = (
        max(min(shared, _WIDEST), slots.comb * len(carriers)),
        carriers[0].item() + frequency,
    )
    small, lowest = -(-(width + 8) // 128) * 128, int(edge) - 4
    first, antennas = rough - size // 2, samples.shape[1]
    narrow = np.empty((antennas, small * LANES), np.complex64)
    parts = narrow.reshape(antennas, small, LANES)
    timing.narrow(samples[first:], lowest, width + 6, _LOUDEST, plan(size), plan(small), parts)

    # The starts that the shifts allow, in `narrow`'s samples, and the pilots' delay from each.
    prefix, bodies = 9 * small // 128, slots.bodies(number, small)
    anchor = int(slots.symbols[len(slots.symbols) // 2])
    delay = (late + slots.prefix + anchor * slots.period) * small / size - int(bodies[anchor])
    every = (each / slots.shifts for each in range(-2 * slots.shifts, slots.shifts + 1))
    shifts = [each for each in every if abs(delay / small + each) <= _REACH]
    starts = np.array([round(small / 2 + delay + each * small) for each in shifts])
    frequencies = edge + _FREQUENCIES

    early = prefix // 2
    places = starts[:, None] + (bodies[slots.symbols] - early)
    shares = np.zeros((len(starts), len(_NEARBY), LANES), np.float32)
    tuning = frequencies[0] - lowest, 1 / _FINE, slots.comb
    known = slots.pilots[number, subchannel], _steering(len(carriers))
    timing.pilot_shares(
        narrow, places, early / small - np.array(shifts), *tuning, *known, plan(small), shares
    )
    shares = shares[..., : len(frequencies)]
    looks = len(carriers) * len(slots.symbols) * antennas
    by_pilots = -looks * np.log(1.02 - shares.max(axis=1))

    alike = np.empty(len(starts), np.complex128)
    timing.prefix_correlations(narrow, starts, bodies[1 : SLOT - 1], small, prefix, alike)
    along = np.maximum((alike[:, None] * np.exp(-2j * np.pi * frequencies)).real, 0)
    looks = (SLOT - 2) * prefix * width // small * antennas
    likelihood = by_pilots - looks * np.log(1.02 - along**2)

    best, index = divmod(int(likelihood.argmax()), len(frequencies))
    rest = _NEARBY[shares[best, :, index].argmax()] / (slots.comb * len(carriers))
    start = starts[best] / small + rest
    offset = _FREQUENCIES[index] + _vertex(likelihood[best].tolist(), index) / _FINE
    return Timing(int(first + round(start * size)), float(frequency + offset))


@lru_cache(maxsize=8)
def _steering(pilots: int) -> NDArray[np.complex64]:
    """[delays, P], which undoes each delay nearby."""
    return np.exp(2j * np.pi * np.outer(_NEARBY, np.arange(pilots)) / pilots).astype(np.complex64)


def _vertex(values: list[float], peak: int) -> float:
    """How far from `peak` the parabola through it and its neighbours has its top."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, at, after = values[peak - 1 : peak + 2]
    return (after - before) / (2 * (2 * at - before - after) + 1e-30)
