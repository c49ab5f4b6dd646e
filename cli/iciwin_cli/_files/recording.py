"""A file's arrays, and the requests that they are cut into."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin import Config, IciwinWarning
from iciwin._contract import PATH_FIELDS
from iciwin_cli._files.layout import AXES

_REQUEST_BYTES = 2**20


@dataclass(frozen=True)
class Recording:
    """A file's blocks, ready to be processed.

    Attributes:
        form: The channel's, or `waveform` if there is none.
        blocks: In each slot.
        senders: Those that the `pilot_grid` states.
        arrays: The request's arrays by name (`paths.gain` and so on), and `sent`, each with all
            its `AXES`. One that is the same in every slot has a single one.
        options: The request's other fields.
        bits: The transmitted bits in the order of sending, where the file has them.
        frame: The blocks that go into one request, unless a slot may be cut anywhere.
        notes: What the user should know of how the file was read.
        doubts: Reasons to think that it was misread.
    """

    config: Config
    form: str
    slots: int
    blocks: int
    senders: int
    arrays: dict[str, NDArray[Any]]
    options: dict[str, Any]
    bits: NDArray[Any] | None
    frame: int | None
    notes: list[str]
    doubts: list[IciwinWarning]

    def spans(self) -> Iterator[tuple[int, slice]]:
        """The slot and the blocks of each request."""
        block_bytes = sum(array[0, 0].nbytes for array in self.arrays.values())
        step = self.frame or max(1, _REQUEST_BYTES // block_bytes)
        for slot in range(self.slots):
            for start in range(0, self.blocks, step):
                yield slot, slice(start, min(start + step, self.blocks))

    def part(self, name: str, slot: int, span: slice) -> NDArray[Any]:
        """Of one array, as a request takes it."""
        array, axes = self.arrays[name], AXES[name.partition(".")[0]]
        if "antenna" in axes and self.config.antennas == 1:
            array = array.squeeze(axes.index("antenna"))
        if "sender" in axes and self.senders == 1:
            array = array.squeeze(axes.index("sender"))
        if name == "waveform":
            # The last frame keeps the tail, in which a late signal ends.
            stop = self.start(slot, span.stop) if span.stop < self.blocks else None
            span = slice(self.start(slot, span.start), stop)
        return array[slot % len(array), span]

    def start(self, slot: int, block: int) -> int:
        """Where in a `waveform` a block's prefix begins."""
        if "cp_lengths" in self.arrays:
            prefixes = int(np.sum(self.part("cp_lengths", slot, slice(block)), dtype=np.float64))
        else:
            prefixes = block * (self.config.cp_length or 0)
        return block * self.config.fft_size + prefixes

    def request(self, slot: int, span: slice) -> dict[str, Any]:
        """The request for some blocks of a slot."""
        fields: dict[str, Any] = {n: self.part(n, slot, span) for n in self.arrays if n != "sent"}
        if self.form == "paths":
            fields["paths"] = {name: fields.pop(f"paths.{name}") for name in PATH_FIELDS}
        return fields | self.options
