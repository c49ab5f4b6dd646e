"""The bit level: each standard's code, from a payload to the bits on the air and back."""

from iciwin._standards.codes.base import Bits, Code, Indices, Soft, decodable
from iciwin._standards.codes.convolutional import (
    CHECK_BYTES,
    Convolutional,
    convolve,
    interleaver,
    scrambler,
)
from iciwin._standards.codes.gold import gold, put_gold_qpsk
from iciwin._standards.codes.ldpc import Ldpc
from iciwin._standards.codes.polar import Polar, polar_code
from iciwin._standards.codes.tail_biting import TailBiting
from iciwin._standards.codes.turbo import Turbo

__all__ = [
    "CHECK_BYTES",
    "Bits",
    "Code",
    "Convolutional",
    "Indices",
    "Ldpc",
    "Polar",
    "Soft",
    "TailBiting",
    "Turbo",
    "convolve",
    "decodable",
    "gold",
    "interleaver",
    "polar_code",
    "put_gold_qpsk",
    "scrambler",
]
