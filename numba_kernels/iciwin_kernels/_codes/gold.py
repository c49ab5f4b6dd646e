"""The length-31 Gold sequence of TS 38.211 5.2.1 and TS 36.211 7.2."""

from iciwin_kernels._codes.types import Bits1
from iciwin_kernels._jit import Kernel

_SKIPPED = 1600
# A register holds 31 bits and its furthest tap is 3, so up to 28 new bits follow at once.
_STRIDE = 25
_MASK = 2**_STRIDE - 1


@Kernel
def fill(seed: int, bits: Bits1) -> None:
    """c(0), c(1), … for c_init = `seed`, which is below 2³¹."""
    first, second = 1, seed
    for start in range(-_SKIPPED, len(bits), _STRIDE):
        if start >= 0:
            for index in range(min(_STRIDE, len(bits) - start)):
                bits[start + index] = (first ^ second) >> index & 1
        fresh = first ^ first >> 3
        first = first >> _STRIDE | (fresh & _MASK) << (31 - _STRIDE)
        fresh = second ^ second >> 1 ^ second >> 2 ^ second >> 3
        second = second >> _STRIDE | (fresh & _MASK) << (31 - _STRIDE)
