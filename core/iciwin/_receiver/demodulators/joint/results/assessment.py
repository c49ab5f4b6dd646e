"""Judges a sender's final estimates by their log-likelihood, power and fourth moment."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.frame import ScaledFrame
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.detection.findings import tally
from iciwin_kernels._lanes.types import LANES


class Tally(NamedTuple):
    """Each is [B], and a sum over that symbol's data.

    In a dense constellation every estimate z is near some point, but a phase error still moves the
    corners, and those set the mean of z⁴.

    Attributes:
        counts: Of the data.
        powers: Of |z|², over what it should be.
        gains: Of the share of |z|² that is signal.
        inflated: Of those whose variance was more than doubled.
        expected: What `fourth` should be.
        fourth: Of z⁴, so weighted that twice its real part is a log likelihood.
    """

    counts: NDArray[Any]
    powers: NDArray[Any]
    gains: NDArray[Any]
    inflated: NDArray[Any]
    expected: NDArray[Any]
    fourth: NDArray[Any]


def take_tally(
    estimates: NDArray[Any], variance: NDArray[Any], inflation: NDArray[Any], bits: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """Of one sender's arrays in a segment: the real fields of a `Tally`, [5], and the last."""
    sums, fourth = np.zeros((5, LANES)), np.zeros(LANES, complex)
    tally(estimates, variance, inflation, bits, sums, fourth)
    return sums, fourth


class Findings(NamedTuple):
    """One sender's, as a segment holds them, but with any number of symbols on the last axis."""

    estimates: NDArray[Any]
    variance: NDArray[Any]
    inflation: NDArray[Any]
    soft_bits: NDArray[Any]
    log_likelihood: NDArray[Any]
    sums: NDArray[Any]  # and `fourth`, as `take_tally` gives them
    fourth: NDArray[Any]
    terms: NDArray[Any]


class Assessment(NamedTuple):
    """The verdict on one sender.

    Attributes:
        lost: Whether the estimates ended far from the constellation.
        flawed: Whether at least those of one symbol did.
        faint: Whether they are mostly noise, so that the constellation cannot vouch for them.
        doubted: [B], the symbols that may be wrong although they look like points.
    """

    lost: bool
    flawed: bool
    faint: bool
    doubted: NDArray[np.bool_]


def _is_sound(sums: Tally, scores: list[float]) -> bool:
    """Whether the data vouch for the frame, and no symbol says more against it than chance does."""
    pairs = zip(sums.expected.tolist(), sums.fourth.tolist(), strict=True)
    rotation = max(expected - 2 * fourth.real for expected, fourth in pairs)
    return min(scores) >= 0 and sum(scores) > TUNING.confirmed and rotation <= 1


def assess(found: Findings, frame: ScaledFrame, u: int, aliased: bool) -> Assessment:
    """Judge sender `u`. `aliased` is what its pilots' leakage says.

    A channel with the wrong phase turns some symbols away from the constellation, and others on to
    the wrong points. So once many are astray, all that have few pilots of their own are doubted.
    """
    sums = Tally._make((*found.sums, found.fourth))
    counts, powers, pilots = sums.counts, sums.powers, frame.known.pilots[u]
    scores = found.log_likelihood
    faint = sum(sums.gains.tolist()) < TUNING.faint * sum(frame.senders.patterns[u].data)
    if not aliased and _is_sound(sums, scores.tolist()):
        return Assessment(False, False, faint, np.zeros(len(counts), bool))
    inflated = (sums.inflated > counts / 2) & (scores < 0)
    # A symbol that holds too much power was struck by something, and inflation covers that.
    struck = powers > TUNING.tolerance * counts
    if struck.any() and (sound := scores > 0).any():  # or was its channel underestimated?
        heard = (abs(frame.received) ** 2).sum(axis=(0, 1))
        struck &= heard > np.median(heard[sound])
    rotation = (sums.expected - 2 * sums.fourth.real) * ~struck  # nats for a lost phase
    evidence = np.maximum(-scores * ~struck, rotation)
    astray = (evidence > TUNING.decisive) | (inflated & ~struck)
    blank = (powers < counts / TUNING.outlier) & (counts > TUNING.few_elements) & (scores < 0)
    many = TUNING.lost * np.count_nonzero(counts)
    scattered = astray.sum() > many
    confirmed = scores.sum() > TUNING.confirmed
    turned = aliased or (rotation.sum() > TUNING.suspicious and not confirmed)
    # Interference also drives symbols astray, but it leaves their phase, and inflation covers it.
    turned |= scattered and rotation[astray].sum() > 0
    # Chance gives a clean symbol a fraction of a nat, and one bad symbol does not lose a frame.
    against = (evidence - 1).clip(0, TUNING.astray * 2 / 3).sum()
    unsure = against > TUNING.astray * max(len(counts) / LANES, 1)
    faded = powers.sum() < (1 - TUNING.lost) * counts.sum() and scores.sum() < 0
    lost = bool(turned or scattered or unsure or faded or inflated.sum() > many or blank.any())
    doubted = (rotation > TUNING.decisive) | blank
    if turned:
        doubted |= astray | (np.count_nonzero(pilots, axis=0) < counts / 4)
    return Assessment(lost, lost or bool(astray.any()), faint, doubted)
