"""SC-FDMA: between a sender's points and the carriers that a DFT spreads them over."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft

from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.tuning import TUNING


def _blocks(slot: Slot, u: int) -> Iterator[tuple[Any, Any]]:
    """The index of each set of symbols whose data lie on the same carriers."""
    data = (slot.known.power[u] > 0) & (slot.known.pilots[u] == 0)
    waiting = data.any(axis=0)
    while waiting.any():
        carriers = data[:, waiting.argmax()]
        symbols = (data == carriers[:, None]).all(axis=0)
        waiting &= ~symbols
        places = np.flatnonzero(carriers)
        if places[-1] - places[0] < len(places):
            yield slice(places[0], places[-1] + 1), symbols
        else:
            yield places[:, None], np.flatnonzero(symbols)


def spread(slot: Slot, u: int, mean: NDArray[Any], variance: NDArray[Any]) -> None:
    """Turn a belief about the points, [K], into one about the carriers, in place."""
    for block in _blocks(slot, u):
        mean[block] = fft(mean[block], axis=0, norm="ortho")
        variance[block] = variance[block].mean(axis=0)


def despread(slot: Slot, u: int) -> None:
    """Renew `estimates`. Carriers count by their gain, which makes it the linear MMSE estimate."""
    for block in _blocks(slot, u):
        mean, doubt, values, errors = (a[u][block] for a in (*slot.prior, *slot.equalized))
        gain = 1 / (errors + doubt)
        gain /= gain.mean(axis=0)
        slot.estimates.mean[u][block] = ifft(mean + (values - mean) * gain, axis=0, norm="ortho")
        slot.estimates.variance[u][block] = (errors * gain).mean(axis=0)


def _entanglement(slot: Slot, u: int, block: Any) -> float:
    """2 if another spread sender has data there too, and otherwise 1.

    Their points meet sample by sample, so their wrong decisions come in pairs that confirm each
    other. One variance for a whole symbol does not count that.
    """
    others = (v for v in slot.active if v != u and slot.frame.senders[v].spread)
    return 1 + any(slot.known.bits[v][block].any() for v in others)


def respread(slot: Slot, u: int) -> None:
    """As the kernel `propagate`, with one variance for each symbol."""
    limit, (margins, inflations, absorbed) = TUNING.max_feedback, (a[u] for a in slot.decided)
    for block in _blocks(slot, u):
        values, errors, point, doubt = (a[u][block] for a in (*slot.estimates, *slot.decisions))
        inflation, doubt = inflations[block].mean(axis=0), doubt.mean(axis=0)
        shrink = np.minimum(doubt / (errors[0] * inflation), limit)
        mean = fft((point - shrink * values) / (1 - shrink), axis=0, norm="ortho")
        variance = doubt / (1 - shrink)
        # An unknown symbol has unit variance, so nothing is raised beyond that.
        variance = np.clip(1, variance, variance * _entanglement(slot, u, block))
        heard, noise = (a[u][block] for a in slot.equalized)
        share = variance / (variance + noise)
        slot.prior.mean[u][block], slot.prior.variance[u][block] = mean, variance
        slot.posterior.mean[u][block] = mean + share * (heard - mean)
        slot.posterior.variance[u][block] = share * noise
        margins[block] = np.minimum(6 / (2 ** slot.known.bits[u][block].max(axis=0) - 1), 4)
        inflations[block], absorbed[block] = inflation, limit * share
