"""Judges a sender's final estimates: how near to the constellation did they end, and where not?"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.frames.frame import Frame
from iciwin._receiver.frames.tuning import TUNING
from iciwin_kernels._lanes.types import SLOT

# E z⁴ of square QAM, by its bits. That of BPSK depends on the mapping, and is not needed.
_FOURTH_MOMENTS = np.array([0, 0, -1, 0, -0.68, 0, -0.62, 0, -0.6], np.float32)


class Findings(NamedTuple):
    """One sender's, as a slot holds them, but with any number of symbols on the last axis."""

    estimates: NDArray[Any]
    variance: NDArray[Any]
    widening: NDArray[Any]
    soft_bits: NDArray[Any]
    merit: NDArray[Any]
    terms: NDArray[Any]


class Assessment(NamedTuple):
    """The verdict on one sender.

    Attributes:
        lost: Whether the estimates ended far from the constellation.
        flawed: Whether at least those of one symbol did.
        doubted: [B], the symbols that may be wrong although they look like points.
    """

    lost: bool
    flawed: bool
    doubted: NDArray[np.bool_]


def _rotation(found: Findings, bits: NDArray[Any]) -> NDArray[Any]:
    """[B], in nats, how much likelier it is that a symbol has lost its phase than that it has not.

    In a dense constellation every estimate is near some point, but a turn still moves the corners,
    and those set the mean of z⁴.
    """
    mean, v = _FOURTH_MOMENTS.take(bits), np.minimum(found.variance, 1e3)
    squares = found.estimates * found.estimates
    # E|z|⁸, with the moments of 64-QAM.
    weights = mean / ((((24 * v + 96) * v + 100) * v + 36) * v + 4)
    return np.asarray((weights * (mean - 2 * (squares * squares).real)).sum(axis=0))


def assess(found: Findings, frame: Frame, u: int, aliased: bool) -> Assessment:
    """Judge sender `u`. `aliased` is what its pilots' leakage says.

    A channel with the wrong phase turns some symbols away from the constellation, and others on to
    the wrong points. So once many are astray, all that have few pilots of their own are doubted.
    """
    bits, pilots = frame.known.bits[u].astype(np.intp), frame.known.pilots[u]
    data = (bits > 0).astype(np.float32)
    counts, squares = data.sum(axis=0), found.estimates.real**2 + found.estimates.imag**2
    powers = (squares * data / (1 + found.variance)).sum(axis=0)
    widened = (np.count_nonzero(found.widening > 2, axis=0) > counts / 2) & (found.merit < 0)
    # A symbol that holds too much power was struck by something, and widening covers that.
    struck = powers > TUNING.tolerance * counts
    if struck.any() and (sound := found.merit > 0).any():  # or was its channel underestimated?
        heard = (abs(frame.received) ** 2).sum(axis=(0, 1))
        struck &= heard > np.median(heard[sound])
    rotation = _rotation(found, bits) * ~struck
    evidence = np.maximum(-found.merit * ~struck, rotation)
    astray = (evidence > TUNING.decisive) | (widened & ~struck)
    blank = (powers < counts / TUNING.outlier) & (counts > TUNING.evidence) & (found.merit < 0)
    many = TUNING.lost * np.count_nonzero(counts)
    turned = aliased or astray.sum() > many
    # Chance gives a clean symbol a fraction of a nat, and one bad symbol does not lose a frame.
    against = (evidence - 1).clip(0, TUNING.evidence * 2 / 3).sum()
    unsure = against > TUNING.evidence * max(len(counts) / SLOT, 1)
    faded = powers.sum() < (1 - TUNING.lost) * counts.sum() and found.merit.sum() < 0
    lost = bool(turned or unsure or faded or widened.sum() > many or blank.any())
    doubted = (rotation > TUNING.decisive) | blank
    if turned:
        doubted |= astray | (np.count_nonzero(pilots, axis=0) < counts / 4)
    return Assessment(lost, lost or bool(astray.any()), doubted)
