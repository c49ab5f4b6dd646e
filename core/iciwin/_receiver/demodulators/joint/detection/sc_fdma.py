"""SC-FDMA: between a sender's points and the carriers that a DFT spreads them over."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft

from iciwin._receiver.demodulators.joint.segment import Beliefs, Equalized, Segment
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.arrays import Belief


def _blocks(segment: Segment, u: int) -> Iterator[tuple[Any, Any]]:
    """The index of each set of symbols whose data lie on the same carriers."""
    data = (segment.known.power[u] > 0) & (segment.known.pilots[u] == 0)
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


def spread(segment: Segment, u: int, mean: NDArray[Any], variance: NDArray[Any]) -> None:
    """Turn a belief about the points, [K], into one about the carriers, in place."""
    for block in _blocks(segment, u):
        mean[block] = fft(mean[block], axis=0, norm="ortho")
        variance[block] = variance[block].mean(axis=0)


def despread(segment: Segment, u: int, prior: Belief, carriers: Belief, out: Belief) -> None:
    """Estimate the points. Carriers count by their gain, which makes it the LMMSE estimate."""
    for block in _blocks(segment, u):
        mean, doubt, values, errors = (a[u][block] for a in (*prior, *carriers))
        gain = 1 / (errors + doubt)
        gain /= gain.mean(axis=0)
        out.mean[u][block] = ifft(mean + (values - mean) * gain, axis=0, norm="ortho")
        out.variance[u][block] = (errors * gain).mean(axis=0)


def _entanglement(segment: Segment, u: int, block: Any) -> float:
    """2 if another spread sender has data there too, and otherwise 1.

    Their points meet sample by sample, so their wrong decisions come in pairs that confirm each
    other. One variance for a whole symbol does not count that.
    """
    others = (v for v in segment.active if v != u and segment.frame.senders[v].spread)
    return 1 + any(segment.known.bits[v][block].any() for v in others)


def respread(
    segment: Segment, u: int, equalized: Equalized, decisions: Belief, out: Beliefs
) -> None:
    """As the kernel `propagate`, with one variance for each symbol."""
    limit, (margins, inflations, absorbed) = TUNING.max_feedback, (a[u] for a in out.decided)
    for block in _blocks(segment, u):
        values, errors, point, doubt = (a[u][block] for a in (*equalized.points, *decisions))
        inflation, doubt = inflations[block].mean(axis=0), doubt.mean(axis=0)
        shrink = np.minimum(doubt / (errors[0] * inflation), limit)
        mean = fft((point - shrink * values) / (1 - shrink), axis=0, norm="ortho")
        variance = doubt / (1 - shrink)
        # An unknown symbol has unit variance, so nothing is raised beyond that.
        variance = np.clip(1, variance, variance * _entanglement(segment, u, block))
        heard, noise = (a[u][block] for a in equalized.carriers)
        share = variance / (variance + noise)
        out.prior.mean[u][block], out.prior.variance[u][block] = mean, variance
        out.posterior.mean[u][block] = mean + share * (heard - mean)
        out.posterior.variance[u][block] = share * noise
        margins[block] = np.minimum(6 / (2 ** segment.known.bits[u][block].max(axis=0) - 1), 4)
        inflations[block], absorbed[block] = inflation, limit * share
