"""What a frame needs of its code."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._packets.mapping import fold

Bits = NDArray[np.uint8]
Soft = NDArray[np.float32]
Indices = NDArray[np.int64]


class Code(Protocol):
    """A code with its checks. Its *word* holds every bit that the encoder makes, sent or not.

    Attributes:
        payload_bits: The length of a payload.
        word_bits: The length of a word.
        sent: Which of the word's bits are sent, in order. This one map is the puncturing, the
            repetition and the interleaving.
    """

    payload_bits: int
    word_bits: int
    sent: Indices

    def combining(self, beliefs: Soft) -> "Code":
        """A decoder for `beliefs` that several redundancy versions have gone into."""

    def encode(self, payload: Bits, rng: np.random.Generator) -> Bits:
        """The word."""

    def decode(self, beliefs: Soft, soft: bool) -> tuple[Bits, bool]:
        """The payload, and whether it passed its checks.

        `beliefs` are the channel's soft bits of the word. With `soft` they become the posterior's,
        and otherwise they may be overwritten.
        """


def folded(llr: NDArray[np.floating], sent: Indices, word_bits: int) -> Soft | None:
    """A control word's soft bits, from those that were `sent`, at any scale; None if unsound."""
    word = np.zeros(word_bits, np.float32)
    return word if fold(np.ascontiguousarray(llr, np.float32), sent, word) else None


def decodable(code: Code, heard: Indices) -> bool:
    """Whether these bits of the word, without noise, are enough for the decoder."""
    rng = np.random.default_rng(0)
    word = code.encode(rng.integers(2, size=code.payload_bits, dtype=np.uint8), rng)
    beliefs = np.zeros(code.word_bits, np.float32)
    beliefs[heard] = np.where(word[heard], -30, 30)
    return code.decode(beliefs, soft=False)[1]
