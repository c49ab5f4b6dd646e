"""Up to LANES symbols of a frame, and what the stages that receive them hand to each other."""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.frame import ScaledFrame
from iciwin_kernels._frames.arrays import Belief, Decided, Known
from iciwin_kernels._frames.detection.equalizer import Coupling
from iciwin_kernels._lanes.types import LANES

_CACHE_LINE = 64  # bytes
_STRIDE = LANES // 2


def zeros(*shape: int, kind: Any = np.float32) -> NDArray[Any]:
    """[*shape, LANES]."""
    return np.zeros((*shape, LANES), kind)


def aligned_zeros(kind: Any, *shapes: tuple[int, ...]) -> list[NDArray[Any]]:
    """[*shape, LANES] for each shape, in one allocation. Lanes then never straddle cache lines."""
    sizes = (math.prod(shape) * LANES * np.dtype(kind).itemsize for shape in shapes)
    *starts, stop = accumulate(sizes, initial=0)
    memory = np.zeros(stop + _CACHE_LINE, np.uint8)
    first = -memory.__array_interface__["data"][0] % _CACHE_LINE
    places = zip(shapes, starts, strict=True)
    return [np.ndarray((*shape, LANES), kind, memory, first + start) for shape, start in places]


class Segment:
    """What is given of some `rows` of a frame. The senders that are not muted are `active`."""

    def __init__(self, frame: ScaledFrame, rows: slice) -> None:
        self.frame, self.rows, self.count = frame, rows, rows.stop - rows.start
        (width, self.antennas, _), priors = frame.received.shape, frame.alphabets.priors
        self.active, each = list(range(len(frame.senders))), (len(frame.senders), width)
        self.received, pilots = aligned_zeros(np.complex64, (width, self.antennas), each)
        self.known = Known(pilots, zeros(*each), zeros(*each))
        self.alphabets = frame.alphabets._replace(priors=zeros(*priors.shape[:-1]))
        ours = self.received, *self.known, self.alphabets.priors
        for own, whole in zip(ours, (frame.received, *frame.known, priors), strict=True):
            own[..., : self.count] = whole[..., rows]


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
    misfit: NDArray[np.float64]  # [U], the geometric mean of the variance inflation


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
