"""Finds 802.11p's preambles: the short training field by its period, the long one by its shape."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._standards.wifi import waveform as wifi
from iciwin_kernels._search.wifi import preambles

MARGIN = 256  # zeros that the samples need at each end
AROUND = 2304  # samples in which a tone is measured, in whole runs of that measurement

_LONG_FILTER = (
    np.exp(-2j * np.pi * np.outer(np.arange(wifi.SIZE), wifi.CARRIERS) / wifi.SIZE)
    @ wifi.LONG_TRAINING
).astype(np.complex64) / (wifi.SIZE * len(wifi.CARRIERS)) ** 0.5


class Preamble(NamedTuple):
    """Where a packet starts, by its strongest path as a rule, and its turns per sample."""

    first_sample: int
    frequency: float


def find_preambles(samples: Samples, near: slice = slice(0, None)) -> Iterator[Preamble]:
    """In order of time, with all that start `near` and a few around them.

    Offsets of up to ±312 kHz, or 53 ppm, are told apart.
    """
    latest, first = -MARGIN, max(near.start - AROUND, 0) // AROUND * AROUND
    for start, frequency in _short_training(samples[first : near.stop and near.stop + AROUND]):
        found = preambles.long_training(samples, first + start, frequency, _LONG_FILTER)
        if found >= 0 and found - latest > wifi.PREFIX:
            latest = found
            yield preamble_at(samples, found, frequency)


def preamble_at(samples: Samples, first_sample: int, near: float = math.nan) -> Preamble:
    """With its frequency, which is `near` this one if that is known."""
    return Preamble(first_sample, preambles.frequency(samples, first_sample, near))


def _short_training(samples: Samples) -> list[tuple[int, float]]:
    """Roughly where each starts, and its frequency."""
    periods = len(samples) // preambles.PERIOD
    starts, frequencies = np.empty(periods, np.int64), np.empty(periods)
    count = preambles.short_training(samples, starts, frequencies)
    return list(zip(starts[:count].tolist(), frequencies[:count].tolist(), strict=True))
