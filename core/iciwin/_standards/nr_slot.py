"""The resource elements of an NR sidelink slot: TS 38.211 8.3 and 8.4, and TS 38.212 8.4.4."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import constellation
from iciwin._standards.carrier import BLOCK, SLOT
from iciwin._standards.codes import Indices, Ldpc, gold
from iciwin._standards.nr_sizes import transport_block_bits

DATA, PILOT, CONTROL = range(3)

_SCI2_CRC = 24
_MOST_SCI2 = 2048  # elements


@dataclass(frozen=True)
class Slot:
    """All that decides where things lie. Grids start at symbol 1, after the gain control's."""

    blocks: int
    width: int
    rate: float
    psfch: bool
    dmrs_symbols: int
    dmrs_patterns: tuple[int, ...]
    pscch_symbols: int
    pscch_blocks: int
    sci2_bits: int
    sci2_beta: float
    sci2_alpha: float
    overhead: int

    @property
    def length(self) -> int:
        """The symbols of the shared channel."""
        return 9 if self.psfch else 12

    @property
    def dmrs_positions(self) -> tuple[int, ...]:
        """The slot's symbols that hold pilots."""
        if self.dmrs_symbols == 2:
            return self.pscch_symbols + 1, self.length - (1 if self.psfch else 2)
        if self.dmrs_symbols == 3:
            return (1, 4, 7) if self.psfch else (1, 6, 11)
        return 1, 4, 7, 10

    @property
    def _beside_pscch(self) -> int:
        return BLOCK * (self.length * self.blocks - self.pscch_symbols * self.pscch_blocks)

    @property
    def _sci2_elements(self) -> int:
        """Before they are filled up to the end of a resource block."""
        wanted = (self.sci2_bits + _SCI2_CRC) * self.sci2_beta / (2 * self.rate)
        return math.ceil(min(wanted, self.sci2_alpha * self._beside_pscch))

    @cached_property
    def roles(self) -> Indices:
        """[B, K] of DATA, PILOT and CONTROL. None is DATA if the second stage does not fit."""
        roles = np.full((self.length, BLOCK * self.blocks), DATA)
        roles[np.array(self.dmrs_positions) - 1, ::2] = PILOT
        roles[: self.pscch_symbols, : BLOCK * self.pscch_blocks] = CONTROL
        later = roles[self.dmrs_positions[0] - 1 :].reshape(-1)
        free = np.flatnonzero(later == DATA)
        if self._sci2_elements > min(len(free), _MOST_SCI2):
            return np.full_like(roles, CONTROL)
        later[free[free // BLOCK <= free[self._sci2_elements - 1] // BLOCK]] = CONTROL
        return roles

    @property
    def _data_elements(self) -> int:
        return int(np.count_nonzero(self.roles == DATA))

    @property
    def payload_bits(self) -> int:
        """The transport block, TS 38.214 8.1.3.2, or 0 if the control leaves no room for one."""
        dmrs = BLOCK // 2 * sum(self.dmrs_patterns) // len(self.dmrs_patterns)
        elements = self._beside_pscch - (self.overhead + dmrs) * self.blocks - self._sci2_elements
        if elements <= 0 or not self._data_elements:
            return 0
        return transport_block_bits(elements, self.width, self.rate)

    def code(self, version: int) -> Ldpc:
        """The transport block's code, in a redundancy version."""
        return Ldpc(self.payload_bits, self.rate, self._data_elements, self.width, version)

    def dmrs(self, first_block: int, slot: int, identity: int) -> NDArray[np.complex128]:
        """[B, K], port 1000's pilots, also where the control channel displaces them."""
        grid = np.zeros((self.length, BLOCK * self.blocks), np.complex128)
        for symbol in self.dmrs_positions:
            seed = 2**17 * (SLOT * slot + symbol + 1) * (2 * identity + 1) + 2 * identity
            bits = gold(seed, BLOCK * (first_block + self.blocks))[BLOCK * first_block :]
            grid[symbol - 1, ::2] = constellation("qpsk")[2 * bits[::2] + bits[1::2]]
        return grid
