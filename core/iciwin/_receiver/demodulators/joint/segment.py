"""Up to LANES symbols of a frame, and what the stages that receive them hand to each other."""

from typing import NamedTuple

import numpy as np

from iciwin._receiver.demodulators.joint.frame import ScaledFrame
from iciwin._receiver.demodulators.joint.lanes import aligned
from iciwin_kernels._frames.arrays import Belief, Decided, Known
from iciwin_kernels._frames.detection.alphabets import Alphabets
from iciwin_kernels._frames.detection.equalizer import Coupling
from iciwin_kernels._frames.layout import copy_symbols
from iciwin_kernels._lanes.types import LANES

_STRIDE = LANES // 2


class Segment:
    """What is given of some `rows` of a frame. The senders that are not muted are `active`.

    Attributes:
        decisions: Room for soft decisions, which hold only until the next ones are made.
    """

    def __init__(self, frame: ScaledFrame, rows: slice) -> None:
        self.frame, self.rows, self.count = frame, rows, rows.stop - rows.start
        (width, self.antennas, _), alphabets = frame.received.shape, frame.senders.alphabets
        self.active, each = list(range(len(frame.senders))), (len(frame.senders), width)
        complexes = (width, self.antennas), each, each
        reals = each, each, each, alphabets.priors.shape[:-1]
        arrays = aligned(np.zeros, complexes, reals)
        self.received, pilots, mean, variance, bits, power, priors = arrays
        self.known, self.decisions = Known(pilots, bits, power), Belief(mean, variance)
        self.alphabets = Alphabets(alphabets.levels, alphabets.rotation, priors)
        copy_symbols(frame.received, frame.known, rows.start, rows.stop, self.received, self.known)
        if priors.size:
            priors[..., : self.count] = alphabets.priors[..., rows]

    def pilots(self, u: int) -> tuple[int, ...]:
        """How many an active sender has in each symbol."""
        return self.frame.senders.patterns[u].pilots[self.rows]


class Equalized(NamedTuple):
    """Unbiased estimates of x on the carriers, and of the points, which differ under SC-FDMA."""

    carriers: Belief
    points: Belief


class Beliefs(NamedTuple):
    """What one iteration leaves for the next."""

    prior: Belief  # of x, for the equalizer, so without what it found itself
    posterior: Belief  # of x, given everything
    decided: Decided
    coupling: Coupling
    misfit: list[float]  # [U], the geometric mean of the variance inflation


def cuts(frame: ScaledFrame) -> list[tuple[slice, slice]]:
    """The symbols of each segment, and those of them whose results are kept.

    They overlap by half, and keep the cost linear in the frame's length. The first has the densest
    pilots, and from there they run to the end of the frame, and then back to its start.
    """
    count = len(frame.starts)
    if count <= LANES:
        return [(slice(0, count), slice(0, count))]
    used = np.count_nonzero(frame.known.power.any(axis=0), axis=0)
    power = (abs(frame.received) ** 2).sum(axis=(0, 1)) / np.maximum(used, 1)
    blank = (used > 0) & (power < np.quantile(power, 0.9) / 10)
    densest = int((np.count_nonzero(frame.known.pilots, axis=(0, 1)) * ~blank).argmax())
    home = densest if blank[max(densest - 2, 0) : densest].any() else max(densest - 2, 0)
    home = min(home, count - LANES)
    ahead = [*range(home, count - LANES, _STRIDE), count - LANES]
    behind = [max(start, 0) for start in range(home - _STRIDE, -_STRIDE, -_STRIDE)]
    ends = [*ahead[1:], count, home, *behind]
    return [
        (slice(start, start + LANES), slice(start, end))
        for start, end in zip(ahead + behind, ends, strict=False)
    ]
