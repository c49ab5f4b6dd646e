"""All that one sender puts into a sidelink's slot: its shared channel, and its control."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SLOT, SidelinkPool
from iciwin._standards.codes import Bits, Indices
from iciwin._standards.mapping import Mapping
from iciwin._standards.sidelink.pscch import ControlWord, Pscch
from iciwin_kernels._packets.fourier import spread

Settings = dict[str, Any]

_NO_DRAWS = np.random.default_rng(0)  # the sidelinks' codes draw nothing


class Pssch(NamedTuple):
    """A shared channel, PSSCH, on [B, L, K]: its symbols, layers and carriers.

    Attributes:
        symbols: Which of the slot's symbols it has.
        pilots: The known values.
        bits: The bits of each element that is not known, control included.
        mapping: Where the data lie.
        flips: Their scrambling, as `mapping` takes it.
        pilot_rows: The rows of the DMRS symbols. They are evenly spaced.
        spread: Whether the data symbols are SC-FDMA.
    """

    symbols: slice
    pilots: NDArray[np.complex128]
    bits: Indices
    mapping: Mapping
    flips: Bits
    pilot_rows: list[int]
    spread: bool = False

    def encode(self, payload: Bits, exactly: bool = True) -> NDArray[np.complex128]:
        """[B, L, K], the pilots and the data as they are sent.

        Unless it is done `exactly`, SC-FDMA is spread in single precision, which is quicker.
        """
        grid = self.pilots.copy()
        word = self.mapping.code.encode(payload, _NO_DRAWS)
        self.mapping.place(word, self.flips, grid)
        if self.spread:
            (rows,) = self.bits[:, 0, 0].nonzero()
            if exactly:
                grid[rows] = np.fft.fft(grid[rows], norm="ortho")
            else:
                spread(grid[:, 0], rows)
        return grid


@dataclass(frozen=True, eq=False, slots=True)
class SlotTransmission:
    """One sender in one slot, as far as it is known.

    Attributes:
        pool: Its pool.
        pscch: The pool's control channel.
        settings: Its keywords, all filled in.
        control: The control's other fields. It is empty if the control is not known.
        carriers: Those of the shared channel, in a slot's grid.
        pssch: The shared channel. Control that is known and lies within it counts as pilots.
        word: The first stage of the control, if it is known.
        embedded: Whether that is among the shared channel's pilots.
        second_stage_bits: The length of NR's second stage while that has yet to be read, else 0.
    """

    pool: SidelinkPool
    pscch: Pscch
    settings: Settings
    control: dict[str, int]
    carriers: slice
    pssch: Pssch
    word: ControlWord | None = None
    embedded: bool = False
    second_stage_bits: int = 0

    @property
    def layers(self) -> int:
        """L."""
        return int(self.pssch.pilots.shape[1])

    @property
    def payload_bits(self) -> int:
        """The size of the transport block."""
        return self.pssch.mapping.code.payload_bits

    def slot_grid(self, payload: Bits) -> NDArray[np.complex128]:
        """[14, L, the carrier's K], as it is sent. The control is on the first layer."""
        grid = np.zeros((SLOT, self.layers, self.pool.carriers), np.complex128)
        grid[self.pssch.symbols, :, self.carriers] = self.pssch.encode(payload)
        if self.word is not None and not self.embedded:
            at = self.pscch.symbols, 0, self.pscch.carriers(self.word.subchannel)
            grid[at] = self.pscch.amplitude * self.pscch.encode(self.word)
        if self.pool.copies_first_symbol:
            grid[0] = grid[1]
        return grid
