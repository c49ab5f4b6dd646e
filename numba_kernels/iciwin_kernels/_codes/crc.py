"""3GPP's cyclic redundancy checks: the first bit is the highest power, and nothing is inverted.

A generator of any degree up to 32 is given without its leading term, and shifted to fill 32 bits.
A remainder is shifted likewise.
"""

from iciwin_kernels._codes.types import Bits1
from iciwin_kernels._jit import Kernel


@Kernel
def remainder(bits: Bits1, generator: int) -> int:
    """The check bits of a message. They are 0 if it ends in its own."""
    register = 0
    for index in range(len(bits)):
        register = (register << 1 & 0xFFFFFFFF) ^ (generator & -(register >> 31 ^ bits[index]))
    return register
