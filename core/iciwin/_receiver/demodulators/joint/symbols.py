"""From the channel to beliefs about x: equalize, demap, and feed the decisions back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.slot import Slot, zeros
from iciwin._receiver.demodulators.joint.spreading import despread, respread, spread
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames import intake
from iciwin_kernels._frames.detection import demapper, equalizer, pairs
from iciwin_kernels._frames.detection import ep as propagation

UNHEARD = 1e12  # the variance of a symbol about which nothing is known

_NO_BITS, _NO_MERIT = zeros(0, 0, 0), np.zeros(0, np.float32)


def forget(slot: Slot, u: int, wary: bool = False) -> None:
    """Believe only what is known of a sender before it is heard; if `wary`, only its pilots."""
    sender = slot.frame.senders[u]
    intake.begin(u, slot.known, slot.prior, slot.posterior, slot.decided)
    if sender.prior is not None and not wary:
        slot.estimates.mean[u], slot.estimates.variance[u] = 0, UNHEARD
        slot.merits.pop(u, None)
        _demap_alone(slot, u)
        mean, variance = slot.prior.mean[u], slot.prior.variance[u]
        mean[:], variance[:] = slot.decisions.mean[u], slot.decisions.variance[u]
        if sender.spread:
            spread(slot, u, mean, variance)
        mean += slot.known.pilots[u]
        slot.posterior.mean[u], slot.posterior.variance[u] = mean, variance
    slot.changed()


def equalize(slot: Slot, one_tap: bool = False) -> None:
    """Renew `equalized`, by MMSE across the senders, the antennas and `reach` carriers."""
    slot.merits.clear()
    if one_tap:
        slot.orders, slot.reach = 1, 0
    heard = slot.residual(slot.reach), slot.noise.covariance, slot.channel, slot.known
    beliefs = slot.posterior, slot.prior
    equalizer.equalize(*heard, *beliefs, slot.band(slot.reach), slot.equalized, slot.joint)
    for u, sender in enumerate(slot.frame.senders if slot.estimates is not slot.equalized else ()):
        slot.estimates.mean[u] = slot.equalized.mean[u]
        slot.estimates.variance[u] = slot.equalized.variance[u]
        if sender.spread:
            despread(slot, u)


def _demap_alone(
    slot: Slot, u: int, llr: NDArray[Any] = _NO_BITS, merits: NDArray[Any] = _NO_MERIT
) -> None:
    inflation, bits = slot.decided.inflation, slot.known.bits
    demapper.demap(u, slot.estimates, inflation, bits, slot.alphabets, slot.decisions, llr, merits)


def _demap(slot: Slot, u: int, llr: NDArray[Any] = _NO_BITS) -> None:
    """A spread sender's points lie on no one carrier, so it cannot be one of a pair."""
    plain = [v for v in slot.active if not slot.frame.senders[v].spread]
    if len(plain) < 2 or u not in plain:
        return _demap_alone(slot, u, llr)
    others, inflation = np.array([v for v in plain if v != u]), slot.decided.inflation
    given = slot.joint, slot.prior, inflation, slot.known, slot.alphabets
    return pairs.demap_pair(u, others, *given, slot.decisions, slot.estimates, llr)


def demap(slot: Slot) -> None:
    """Renew `decisions`, and inflate the variances where estimates miss by more than they claim."""
    inflation, bits = slot.decided.inflation, slot.known.bits
    rule = propagation.Inflation(*TUNING.inflation)
    inflation[:] = 1
    for u in slot.active:
        if len(slot.active) == 1:  # the same pass gives the merit
            slot.merits[u] = zeros()
            _demap_alone(slot, u, merits=slot.merits[u])
        else:
            _demap(slot, u)
        slot.misfit[u] = propagation.inflate(
            u, slot.estimates, slot.decisions, bits, rule, inflation
        )


def feed_back(slot: Slot) -> None:
    """Decide with the inflated variances, and form the posterior and the next prior from that."""
    for u in slot.active:
        _demap(slot, u)
    for u in slot.active:
        if slot.frame.senders[u].spread:
            respread(slot, u)
        else:
            found = slot.equalized, slot.estimates, slot.decisions, slot.known, TUNING.max_feedback
            propagation.propagate(u, *found, slot.prior, slot.posterior, slot.decided)
    slot.changed()


def soft_bits(slot: Slot, u: int, depth: int) -> NDArray[np.float32]:
    """[K, 2, depth], by axis, without each bit's own prior."""
    llr, priors = zeros(len(slot.received), 2, depth), slot.alphabets.priors[u]
    _demap(slot, u, llr)
    return llr - priors[:, :, :depth] if len(priors) else llr


def merit(slot: Slot, u: int) -> NDArray[np.float32]:
    """[LANES], the log-likelihood of `estimates` under the constellation, over a Gaussian."""
    if u in slot.merits:
        return slot.merits[u]
    inflation, merits = slot.decided.inflation[u].copy(), zeros()
    slot.decided.inflation[u] = 1
    _demap_alone(slot, u, merits=merits)
    slot.decided.inflation[u] = inflation
    return merits
