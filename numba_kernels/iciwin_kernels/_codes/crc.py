"""3GPP's cyclic redundancy checks: the first bit is the highest power, and nothing is inverted.

A generator of any degree up to 32 is given without its leading term, and shifted to fill 32 bits.
A remainder is shifted likewise.
"""

from iciwin_kernels._codes.types import Bits1
from iciwin_kernels._jit import BriefKernel, inlined


@inlined
def _remainder(bits: Bits1, generator: int) -> int:
    register = 0
    for index in range(len(bits)):
        register = (register << 1 & 0xFFFFFFFF) ^ (generator & -(register >> 31 ^ bits[index]))
    return register


@BriefKernel
def remainder(bits: Bits1, generator: int) -> int:
    """The check bits of a message. They are 0 if it ends in its own."""
    return _remainder(bits, generator)


@BriefKernel
def attach(bits: Bits1, generator: int, checked: Bits1) -> None:
    """Fill `checked` with a message, and then its check bits."""
    register = _remainder(bits, generator)
    for index in range(len(bits)):
        checked[index] = bits[index]
    for index in range(len(checked) - len(bits)):
        checked[len(bits) + index] = register >> 31 - index & 1
