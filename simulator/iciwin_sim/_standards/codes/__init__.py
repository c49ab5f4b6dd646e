"""The bit level: each standard's code, from a payload to the bits on the air and back."""

from iciwin_sim._standards.codes.base import Bits, Code, Indices, Soft
from iciwin_sim._standards.codes.gold import gold
from iciwin_sim._standards.codes.ldpc import Ldpc

__all__ = ["Bits", "Code", "Indices", "Ldpc", "Soft", "gold"]
