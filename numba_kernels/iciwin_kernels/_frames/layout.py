"""Where a frame's pilots and data lie, and the part of the frame that one segment holds."""

import numpy as np

from iciwin_kernels._frames.arrays import Complexes2, Known
from iciwin_kernels._jit import Int2, Kernel


@Kernel
def count_elements(sender: int, known: Known, out: Int2) -> tuple[int, int, int]:
    """Add a sender's pilots and its data in each symbol to `out`, [2, B].

    Returns its first carrier, the stop of its carriers, and a mask in which bit n is set if some
    element holds n bits.
    """
    _, width, count = known.bits.shape
    first, stop, qms = width, 0, 0
    for k in range(width):
        used = False
        for s in range(count):
            pilot, held = known.pilots[sender, k, s], int(known.bits[sender, k, s])
            out[0, s] += (pilot.real != 0) | (pilot.imag != 0)
            out[1, s] += held > 0
            used, qms = used | (known.power[sender, k, s] != 0), qms | 1 << held
        if used:
            first, stop = min(first, k), k + 1
    return first, stop, qms


@Kernel
def copy_symbols(
    received: Complexes2, known: Known, start: int, stop: int, heard: Complexes2, out: Known
) -> None:
    """Copy the symbols from `start` to `stop` into the first lanes of `heard` and of `out`."""
    first, count = np.uint64(start), np.uint64(stop - start)
    for k in range(len(received)):
        for a in range(received.shape[1]):
            for s in range(count):
                heard[k, a, s] = received[k, a, first + s]
        for u in range(len(known.bits)):
            for s in range(count):
                out.pilots[u, k, s] = known.pilots[u, k, first + s]
                out.bits[u, k, s] = known.bits[u, k, first + s]
                out.power[u, k, s] = known.power[u, k, first + s]
