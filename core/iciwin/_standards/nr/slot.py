"""The resource elements of an NR sidelink slot: TS 38.211 8.3 and 8.4, and TS 38.212 8.4.4."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK, SLOT
from iciwin._standards.codes import Indices, Ldpc, put_gold_qpsk
from iciwin._standards.nr.sizes import transport_block_bits

DATA, PILOT, PSCCH, SCI2 = range(4)

_SCI2_CRC = 24
_MOST_SCI2 = 2048  # elements


def put_pilots(
    slot: int, symbols: Iterable[int], identity: int, first: int, rows: NDArray[np.complex128]
) -> None:
    """Fill a row for each symbol with r(m) of both channels' pilots, from m = `first` on."""
    seeds = [2**17 * (SLOT * slot + x + 1) * (2 * identity + 1) + 2 * identity for x in symbols]
    put_gold_qpsk(seeds, first, rows)


@dataclass(frozen=True, eq=False)
class Arrangement:
    """All that decides where things lie. Grids start at symbol 1, after the gain control's."""

    width: int
    rate: float
    dmrs_patterns: tuple[int, ...]
    blocks: int
    layers: int
    psfch: bool
    psfch_overhead: bool
    dmrs_symbols: int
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

    @cached_property
    def dmrs_positions(self) -> tuple[int, ...]:
        """The slot's symbols that hold pilots."""
        if self.dmrs_symbols == 2:
            return self.pscch_symbols + 1, self.length - (1 if self.psfch else 2)
        if self.dmrs_symbols == 3:
            return (1, 4, 7) if self.psfch else (1, 6, 11)
        return 1, 4, 7, 10

    @property
    def _beside_pscch(self) -> int:
        """Sizes go by the control's overhead bit, so that all transmissions of a packet agree."""
        length = 9 if self.psfch_overhead else 12
        return BLOCK * (length * self.blocks - self.pscch_symbols * self.pscch_blocks)

    @property
    def _sci2_elements(self) -> int:
        """Before they are filled up to the end of a resource block."""
        wanted = (self.sci2_bits + _SCI2_CRC) * self.sci2_beta / (2 * self.rate)
        return math.ceil(min(wanted, self.sci2_alpha * self._beside_pscch))

    @property
    def roles(self) -> Indices:
        """[B, K] of DATA, PILOT, PSCCH and SCI2. None is DATA if the second stage does not fit."""
        return _roles(self)

    @property
    def _data_elements(self) -> int:
        return _data_count(self)

    @cached_property
    def payload_bits(self) -> int:
        """The transport block, TS 38.214 8.1.3.2, or 0 if the control leaves no room for one."""
        dmrs = BLOCK // 2 * sum(self.dmrs_patterns) // len(self.dmrs_patterns)
        elements = self._beside_pscch - (self.overhead + dmrs) * self.blocks - self._sci2_elements
        if elements <= 0 or not self._data_elements:
            return 0
        return transport_block_bits(self.layers * elements, self.width, self.rate)

    def code(self, version: int) -> Ldpc:
        """The transport block's code, in a redundancy version."""
        return Ldpc(
            self.payload_bits, self.rate, self._data_elements, self.width, version, self.layers
        )

    def put_dmrs(
        self, first_block: int, slot: int, identity: int, rows: NDArray[np.complex128]
    ) -> None:
        """Put port 1000's pilots in [DMRS symbols, K], which start so many blocks above point A."""
        put_pilots(slot, self.dmrs_positions, identity, BLOCK // 2 * first_block, rows[:, ::2])
        if self.dmrs_positions[0] <= self.pscch_symbols:
            rows[0, : BLOCK * self.pscch_blocks] = 0


@lru_cache(maxsize=256)
def _data_count(slot: Arrangement) -> int:
    return int(np.count_nonzero(slot.roles == DATA))


@lru_cache(maxsize=64)
def _roles(slot: Arrangement) -> Indices:
    roles = np.full((slot.length, BLOCK * slot.blocks), DATA)
    roles[np.array(slot.dmrs_positions) - 1, ::2] = PILOT
    roles[: slot.pscch_symbols, : BLOCK * slot.pscch_blocks] = PSCCH
    # The second stage starts at "the first PSSCH symbol carrying an associated DM-RS", which a
    # symbol that the control channel fills is not.
    later = roles[(roles == PILOT).any(axis=1).argmax() :].reshape(-1)
    free, wanted = np.flatnonzero(later == DATA), slot._sci2_elements
    if wanted > min(len(free), _MOST_SCI2):
        return np.full_like(roles, SCI2)
    later[free[free // BLOCK <= free[wanted - 1] // BLOCK]] = SCI2
    return roles
