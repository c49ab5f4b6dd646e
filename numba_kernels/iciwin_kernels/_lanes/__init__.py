"""Numbers that hold one value for each of eight blocks.

A banded solve is a chain of dependent steps, which no compiler can vectorise. But the blocks of a
batch are independent, so a kernel does the same step on eight of them at once. Code on these types
reads like scalar code. LLVM turns each operation into whatever vectors the processor has.

Lanes never mix, so a block's result has the same bits in any lane and beside any other blocks.
"""

from iciwin_kernels._lanes.arithmetic import abs2, any_lane, conj, log, sqrt, where
from iciwin_kernels._lanes.exponential import exp
from iciwin_kernels._lanes.fft import fft, ifft
from iciwin_kernels._lanes.memory import (
    as_lanes,
    complex_lanes,
    complex_zero,
    gather,
    prefetch,
    real_lanes,
    real_zero,
    scatter,
)
from iciwin_kernels._lanes.packed import pack, prefetch_packed, unpack
from iciwin_kernels._lanes.types import WIDTH, LaneArray, Lanes

__all__ = [
    "WIDTH",
    "LaneArray",
    "Lanes",
    "abs2",
    "any_lane",
    "as_lanes",
    "complex_lanes",
    "complex_zero",
    "conj",
    "exp",
    "fft",
    "gather",
    "ifft",
    "log",
    "pack",
    "prefetch",
    "prefetch_packed",
    "real_lanes",
    "real_zero",
    "scatter",
    "sqrt",
    "unpack",
    "where",
]
