"""Judges a sender's final estimates: how near to the constellation did they end, and where not?"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.tallies import take_tally
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._lanes.types import LANES


class Findings(NamedTuple):
    """One sender's, as a slot holds them, but with any number of symbols on the last axis."""

    estimates: NDArray[Any]
    variance: NDArray[Any]
    inflation: NDArray[Any]
    soft_bits: NDArray[Any]
    merit: NDArray[Any]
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


def assess(found: Findings, frame: Frame, u: int, aliased: bool) -> Assessment:
    """Judge sender `u`. `aliased` is what its pilots' leakage says.

    A channel with the wrong phase turns some symbols away from the constellation, and others on to
    the wrong points. So once many are astray, all that have few pilots of their own are doubted.
    """
    tally = take_tally(found.estimates, found.variance, found.inflation, frame.known.bits[u])
    counts, powers, pilots = tally.counts, tally.powers, frame.known.pilots[u]
    inflated = (tally.inflated > counts / 2) & (found.merit < 0)
    # A symbol that holds too much power was struck by something, and inflation covers that.
    struck = powers > TUNING.tolerance * counts
    if struck.any() and (sound := found.merit > 0).any():  # or was its channel underestimated?
        heard = (abs(frame.received) ** 2).sum(axis=(0, 1))
        struck &= heard > np.median(heard[sound])
    rotation = tally.lost_phase * ~struck
    evidence = np.maximum(-found.merit * ~struck, rotation)
    astray = (evidence > TUNING.decisive) | (inflated & ~struck)
    blank = (powers < counts / TUNING.outlier) & (counts > TUNING.evidence) & (found.merit < 0)
    many = TUNING.lost * np.count_nonzero(counts)
    scattered = astray.sum() > many
    confirmed = found.merit.sum() > TUNING.confirmed
    turned = aliased or (rotation.sum() > TUNING.suspicious and not confirmed)
    # Interference also drives symbols astray, but it leaves their phase, and inflation covers it.
    turned |= scattered and rotation[astray].sum() > 0
    # Chance gives a clean symbol a fraction of a nat, and one bad symbol does not lose a frame.
    against = (evidence - 1).clip(0, TUNING.evidence * 2 / 3).sum()
    unsure = against > TUNING.evidence * max(len(counts) / LANES, 1)
    faded = powers.sum() < (1 - TUNING.lost) * counts.sum() and found.merit.sum() < 0
    lost = bool(turned or scattered or unsure or faded or inflated.sum() > many or blank.any())
    doubted = (rotation > TUNING.decisive) | blank
    if turned:
        doubted |= astray | (np.count_nonzero(pilots, axis=0) < counts / 4)
    faint = bool(tally.gains.sum() < TUNING.faint * counts.sum())
    return Assessment(lost, lost or bool(astray.any()), faint, doubted)
