"""Expectation propagation (EP): soft decisions on the equalizer's estimates, and its next prior."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.detection.sc_fdma import respread, spread
from iciwin._receiver.demodulators.joint.lanes import aligned, zeros
from iciwin._receiver.demodulators.joint.segment import Beliefs, Equalized, Segment
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames import intake
from iciwin_kernels._frames.arrays import Belief
from iciwin_kernels._frames.detection import demapper, ep, pairs

UNHEARD = 1e12  # the variance of a symbol about which nothing is known

_NO_BITS, _NO_SCORES = zeros(0, 0, 0), np.zeros(0, np.float32)


def blank(segment: Segment) -> Belief:
    """Zeros for all senders."""
    each = (segment.known.bits.shape[:-1],)
    return Belief(*aligned(np.zeros, each, each))


@lru_cache(maxsize=8)
def _uninflated(shape: tuple[int, ...]) -> NDArray[np.float32]:
    return np.ones(shape, np.float32)


def _decide(
    segment: Segment, u: int, points: Belief, beliefs: Beliefs, out: Belief, llr: Any = _NO_BITS
) -> None:
    """Jointly with a second sender, unless either is spread, and so lies on no one carrier."""
    plain = [v for v in segment.active if not segment.frame.senders[v].spread]
    inflation, known, alphabets = beliefs.decided.inflation, segment.known, segment.alphabets
    if len(plain) < 2 or u not in plain:
        return demapper.demap(u, points, inflation, known.bits, alphabets, out, llr, _NO_SCORES)
    given = beliefs.coupling, beliefs.prior, inflation, known, alphabets
    return pairs.demap_pair(u, np.array([v for v in plain if v != u]), *given, out, points, llr)


def decide_alone(segment: Segment, u: int, points: Belief) -> tuple[Belief, NDArray[np.float32]]:
    """Soft decisions without inflation, and each symbol's log-likelihood over a Gaussian's."""
    decisions, scores, bits = segment.decisions, zeros(), segment.known.bits
    ones = _uninflated(bits.shape)
    demapper.demap(u, points, ones, bits, segment.alphabets, decisions, _NO_BITS, scores)
    return decisions, scores


def restart(segment: Segment, u: int, wary: bool, out: Beliefs) -> None:
    """From a sender's pilots, and unless `wary`, a decoder's soft bits."""
    sender = segment.frame.senders[u]
    intake.begin(u, segment.known, out.prior, out.posterior, out.decided)
    if sender.prior is not None and not wary:
        unheard = blank(segment)
        unheard.variance[u] = UNHEARD
        mean, variance = (array[u] for array in decide_alone(segment, u, unheard)[0])
        if sender.spread:
            spread(segment, u, mean, variance)
        out.prior.mean[u] = out.posterior.mean[u] = mean + segment.known.pilots[u]
        out.prior.variance[u] = out.posterior.variance[u] = variance


def inflate(segment: Segment, points: Belief, out: Beliefs) -> NDArray[np.float32] | None:
    """Variance inflation, where estimates miss by more than they claim. x is left as it is.

    The same pass gives a lone sender's log-likelihood, which is returned.
    """
    rule, inflation, scores = ep.Inflation(*TUNING.inflation), out.decided.inflation, None
    inflation.fill(1)
    for u in segment.active:
        if len(segment.active) == 1:
            decisions, scores = decide_alone(segment, u, points)
        else:
            _decide(segment, u, points, out, decisions := segment.decisions)
        out.misfit[u] = ep.inflate(u, points, decisions, segment.known.bits, rule, inflation)
    return scores


def propagate(segment: Segment, equalized: Equalized, out: Beliefs) -> None:
    """Decide with the inflated variances, and form the posterior and the next prior from that."""
    decisions = segment.decisions
    for u in segment.active:
        _decide(segment, u, equalized.points, out, decisions)
    for u in segment.active:
        if segment.frame.senders[u].spread:
            respread(segment, u, equalized, decisions, out)
        else:
            found = *equalized, decisions, segment.known, TUNING.max_feedback
            ep.propagate(u, *found, out.prior, out.posterior, out.decided)


def soft_bits(segment: Segment, u: int, points: Belief, beliefs: Beliefs) -> NDArray[np.float32]:
    """[K, 2, depth], extrinsic LLRs by axis."""
    depth, priors = (segment.frame.max_qm[u] + 1) // 2, segment.alphabets.priors[u]
    llr = zeros(len(segment.received), 2, depth)
    _decide(segment, u, points, beliefs, segment.decisions, llr)
    return llr - priors[:, :, :depth] if len(priors) else llr
