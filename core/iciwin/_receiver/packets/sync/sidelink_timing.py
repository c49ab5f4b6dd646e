"""A candidate's exact timing and frequency, from its control's pilots and its prefixes.

The pilots give the timing only up to the sender's cyclic shift, and NR's control even decodes at
the wrong one. The prefixes tell those apart. Only the candidate's own sub-channel is listened to,
since the slot's other senders have timings and frequencies of their own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract.standards import BLOCK, SLOT
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.sidelink_slots import SlotFormat

_SPAN = 16  # symbols' bodies that are listened to, from half of one before the slot
_WIDEST = 20 * BLOCK  # carriers whose prefixes are used
_REACH = 0.36  # of a symbol: the most that a candidate's start can be off by
_LOUDEST = 4.0  # times the median power of the carriers
_FINE = 8  # frequencies in a carrier spacing
_FREQUENCIES = np.arange(-4, 5)


class Timing(NamedTuple):
    """A slot's first sample, and its frequency in carrier spacings."""

    start: int
    frequency: float


def refine(slots: SlotFormat, samples: Samples, candidate: Any) -> Timing:
    """The likeliest of those that the candidate allows."""
    size, subchannel = slots.fft_size, candidate["subchannel"]
    carriers = slots.carriers[subchannel] + candidate["frequency"]
    shared = BLOCK * slots.pool.subchannel_size * getattr(slots.pool, "adjacent", True)
    width = max(min(shared, _WIDEST), slots.comb * len(carriers))
    small, lowest = -(-(width + 8) // 128) * 128, int(carriers[0]) - 4
    first = candidate["start"] - size // 2
    spectrum = fft.fft(samples[first:][: _SPAN * size], _SPAN * size, axis=0)
    band = spectrum.take(_SPAN * lowest + np.arange(_SPAN * (width + 6)), axis=0, mode="wrap")
    band = _flattened(band)
    narrow = fft.ifft(band / (abs(band).max() + 1e-30), _SPAN * small, axis=0, norm="ortho")

    # The starts that the shifts allow, in `narrow`'s samples, and the pilots' delay from each.
    number, prefix = candidate["number"], 9 * small // 128
    bodies = slots.bodies(number, small)
    anchor = slots.symbols[len(slots.symbols) // 2]
    delay = (candidate["delay"] + slots.prefix + anchor * slots.period) * small / size
    delay -= bodies[anchor]
    shifts = np.arange(-2 * slots.shifts, slots.shifts + 1) / slots.shifts
    shifts = shifts[abs(delay / small + shifts) <= _REACH]
    starts = np.rint(small / 2 + delay + shifts * small).astype(int)
    frequencies = carriers[0] + _FREQUENCIES / _FINE

    early = prefix // 2
    places = starts[:, None] + bodies[slots.symbols] - early
    spectra = fft.fft(sliding_window_view(narrow, small, axis=0)[places], _FINE * small)
    bins = np.rint(_FINE * (carriers - lowest)).astype(int) + _FREQUENCIES[:, None]
    # [start, symbol, antenna, frequency, pilot]
    response = spectra[..., bins] * slots.pilots[number, subchannel, :, None, None].conj()
    turns = np.outer(early / small - shifts, carriers - carriers[0])
    response *= np.exp(2j * np.pi * turns)[:, None, None, None]
    nearby = np.linspace(-1, 1, 17) / (slots.comb * len(carriers))  # in symbols
    power = abs(response @ np.exp(2j * np.pi * np.outer(carriers - carriers[0], nearby))) ** 2
    energy = len(carriers) * np.vecdot(response, response).real[..., None] + 1e-30
    shares = (power / energy).mean(axis=(1, 2))
    looks = len(carriers) * len(slots.symbols) * samples.shape[1]
    by_pilots = -looks * np.log(1.02 - shares.max(axis=-1))

    alike = _prefix_correlation(narrow, starts[:, None] + bodies[1 : SLOT - 1], small, prefix)
    along = np.maximum((alike[:, None] * np.exp(-2j * np.pi * frequencies)).real, 0)
    looks = (SLOT - 2) * prefix * width // small * samples.shape[1]
    likelihood = by_pilots - looks * np.log(1.02 - along**2)

    best, index = np.unravel_index(likelihood.argmax(), likelihood.shape)
    start = starts[best] / small + nearby[shares[best, index].argmax()]
    offset = (_FREQUENCIES[index] + _vertex(likelihood[best], int(index))) / _FINE
    return Timing(int(first + round(start * size)), float(candidate["frequency"] + offset))


def _flattened(band: Samples) -> Samples:
    """[frequencies, A], with no carrier much louder than most.

    The edges hold a few of the neighbours' carriers, which may be 30 dB the stronger.
    """
    carriers = band.reshape(-1, _SPAN * band.shape[1])
    power = np.vecdot(carriers, carriers).real + np.float32(1e-30)
    gains = np.minimum(_LOUDEST * np.median(power) / power, 1)
    return np.asarray((carriers * gains[:, None]).reshape(band.shape))


def _prefix_correlation(
    samples: Samples, bodies: NDArray[np.int64], size: int, prefix: int
) -> NDArray[np.complex64]:
    """For each row of `bodies`, the correlation coefficient of their prefixes with their ends."""
    places = (bodies[..., None] - np.arange(1, prefix + 1)).reshape(len(bodies), -1)
    heads, tails = (samples[places + lag].reshape(len(bodies), -1) for lag in (0, size))
    energy = (np.vecdot(heads, heads).real + np.vecdot(tails, tails).real) / 2
    return np.asarray(np.vecdot(heads, tails) / (energy + 1e-30))


def _vertex(values: NDArray[np.float64], peak: int) -> float:
    """How far from `peak` the parabola through it and its neighbours has its top."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, at, after = values[peak - 1 : peak + 2]
    return float((after - before) / (2 * (2 * at - before - after) + 1e-30))
