"""Settles what a control word leaves open, by the pilots of its shared channel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.wiener import EARLIEST, LATEST
from iciwin._standards import SciHypothesis, Sidelink

_OF_THE_SLOT = ("slot", "subframe", "psfch")


def ranked(
    link: Sidelink[Any], received: NDArray[np.complex128], readings: Sequence[SciHypothesis]
) -> list[SciHypothesis]:
    """The readings, by the strongest path that their pilots give in `received`, [14, A, K]."""
    if len(readings) == 1:
        return list(readings)
    scores = []
    for reading in readings:
        symbols, values = link.dmrs(reading.settings)
        first = BLOCK * reading.settings["first_resource_block"]
        seen = received[symbols, :, first : first + values.shape[1]] * values.conj()[:, None]
        size = fft.next_fast_len(values.shape[1])
        delays = np.arange(int(EARLIEST * size), int(LATEST * size) + 1)
        paths = fft.ifft(seen, size, norm="forward")[..., delays]
        # Each antenna counts by its own level, since their gains may differ by far. So does each
        # symbol: an empty one must count against a reading, and a loud one no more than the others.
        levels = np.vecdot(seen, seen).real[..., None] + 1e-200
        scores.append((abs(paths) ** 2 / levels).sum(axis=(0, 1)).max())
    return [readings[index] for index in np.argsort(np.negative(scores), kind="stable")]


def in_same_slot(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two senders' settings agree on what all senders of a slot share."""
    return all(one.get(name) == other.get(name) for name in _OF_THE_SLOT)
