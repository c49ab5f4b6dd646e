"""The control channel of a sidelink, PSCCH, in the terms that both standards share."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK
from iciwin._standards.codes import Bits, Indices, Polar, TailBiting, gold
from iciwin._standards.mapping import place_qpsk
from iciwin._standards.sidelink.words import number


class ControlWord(NamedTuple):
    """One use of the control channel.

    Attributes:
        bits: The word, followed by its check.
        subchannel: Where it is sent.
        slot: The slot's number; 0 in LTE, whose control does not depend on it.
        variant: Which of the pilots' covers or cyclic shifts the sender drew, counted from 0.
    """

    bits: Bits
    subchannel: int
    slot: int
    variant: int

    @property
    def identity(self) -> int:
        """N_ID, which sets the shared channel's pilots and scrambling."""
        return number(self.bits[-16:])


class Pscch(ABC):
    """A pool's control channel. Its grids are [B, K]: its `symbols`, on one sub-channel's blocks.

    Attributes:
        symbols: Those of the slot that it is sent in.
        blocks: Its width.
        pilot_symbols, pilot_carriers: The pilots lie on these rows and columns.
        variants: How many the pilots have. Variant v is variant 0, v × `variant_step` symbol
            lengths earlier, but for a common phase.
        slots: How many slot numbers give pilots of their own.
        spread: Whether the data symbols are SC-FDMA.
        amplitude: Of its elements, over the shared channel's.
    """

    symbols: slice
    blocks: int
    pilot_symbols: Indices
    pilot_carriers: Indices
    variants: int
    variant_step: float
    slots: int
    spread: bool
    amplitude: float

    def __init__(self, code: Polar | TailBiting, elements: Indices, seed: int) -> None:
        """`elements` are the flat index of each QPSK symbol in turn, and may end past the grid."""
        self.code, self.shape = code, (self.symbols.stop - self.symbols.start, BLOCK * self.blocks)
        self._elements = elements
        self._size = max(self.shape[0] * self.shape[1], elements.max() + 1)
        # The scrambler follows the grid.
        ranks = np.argsort(np.argsort(elements))
        self._flips = gold(seed, 2 * len(elements)).reshape(-1, 2)[ranks].ravel()
        self._signs = (1 - 2.0 * self._flips).astype(np.float32)
        # Each coded bit's place among a grid's soft bits, and those that lie past its end.
        self._places = (2 * elements[:, None] + np.arange(2)).ravel()
        self._unsent = np.flatnonzero(self._places >= 2 * self.shape[0] * self.shape[1])
        self._spreading = np.fft.fft(np.eye(self.shape[1]), norm="ortho") if self.spread else None
        self._pilots = (self.pilot_symbols[:, None] * self.shape[1] + self.pilot_carriers).ravel()
        self.is_data = np.ones(self.shape, np.bool_)
        self.is_data.reshape(-1)[self._pilots] = False
        offsets = self.pilot_carriers - self.pilot_carriers[0]
        turns = self.variant_step * np.outer(np.arange(self.variants), offsets)
        self._covers = np.exp(2j * np.pi * turns)
        self.pilot_grid = lru_cache(maxsize=512)(self._pilot_grid)

    @abstractmethod
    def first_block(self, subchannel: int) -> int:
        """Where a sub-channel's control starts in the carrier."""

    @abstractmethod
    def pilots(self, subchannel: int) -> NDArray[np.complex128]:
        """[slots, pilot symbols, pilot carriers], of variant 0."""

    def carriers(self, subchannel: int) -> slice:
        """A sub-channel's control, among the carriers of a slot's grid."""
        first = self.first_block(subchannel)
        return slice(BLOCK * first, BLOCK * (first + self.blocks))

    def _pilot_grid(self, subchannel: int, slot: int, variant: int) -> NDArray[np.complex128]:
        """[B, K], with 0 on the data. It is read-only."""
        grid = np.zeros(self.shape, np.complex128)
        grid.put(self._pilots, self.pilots(subchannel)[slot] * self._covers[variant])
        grid.flags.writeable = False
        return grid

    def encode(self, word: ControlWord) -> NDArray[np.complex128]:
        """[B, K] as it is sent, with unit power."""
        flat = np.zeros(self._size, np.complex128)
        place_qpsk(self.code.encode(word.bits), self._flips, self._elements, flat)
        grid = flat[: self.is_data.size].reshape(self.shape)
        if self._spreading is not None:
            grid = grid.dot(self._spreading)
        grid += self.pilot_grid(word.subchannel, word.slot, word.variant)
        return grid

    def decode(self, llr: NDArray[np.floating]) -> Bits | None:
        """The word that passes its check, if any, from [B, K, 2] soft bits of any scale."""
        heard = llr.take(self._places, mode="clip") * self._signs
        heard.put(self._unsent, 0)
        return self.code.decode(heard)
