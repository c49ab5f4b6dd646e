"""How a long frame is cut into slots, so that its cost grows only linearly with its length."""

import numpy as np

from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin_kernels._lanes.types import LANES

_STRIDE = LANES // 2


def segments(frame: Frame) -> list[tuple[slice, slice]]:
    """The symbols of each slot, and those of them whose results are kept.

    Slots overlap by half. The first has the densest pilots, and from there they run to the end of
    the frame, and then back to its start.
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
