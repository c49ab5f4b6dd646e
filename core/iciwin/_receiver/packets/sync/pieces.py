"""A stream in overlapping pieces, which any number of receivers may take in any order.

Each piece begins with the end of the one before, and owns the packets that end in its new samples.
All that must be remembered from piece to piece is kept by one `Scout`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._contract.standards import SLOT, SidelinkPool
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.sidelink_gate import Gate
from iciwin._receiver.packets.sync.sidelink_slots import ECHO_SYMBOLS, SlotFormat, slot_format
from iciwin._receiver.packets.sync.wifi.lookout import Lookout
from iciwin._receiver.packets.sync.wifi.preambles import AROUND


class Piece(NamedTuple):
    """A waveform's place in its stream. The default is a waveform that stands alone.

    Attributes:
        first: How many of the surveyed samples are left out. The other fields count from there.
        overlap: How many samples the piece before has held too.
        more: Whether a piece will follow, and take the packets at the end.
        idle: Whether it is known to hold no packet, so that no receiver need see it.
        opened: [sub-channels, blocks of `fft_size`], where a sidelink's slot may start.
        busy: The 802.11p packets that end before this sample have no bearing on its own.
    """

    first: int = 0
    overlap: int = 0
    more: bool = False
    idle: bool = False
    opened: NDArray[np.bool_] | None = None
    busy: int = 0

    def slot_starts(self, slots: SlotFormat, samples: int) -> tuple[float, float]:
        """Between which samples its own slots start. A slot's echoes must be in sight too."""
        lag, doubt = (SLOT + ECHO_SYMBOLS) * slots.period, slots.fft_size / 2
        first = self.overlap - lag - doubt if self.overlap else -np.inf
        return first, samples - lag + doubt if self.more else np.inf


_PIECE = ContextVar("piece", default=Piece())  # noqa: B039
current_piece = _PIECE.get


@contextmanager
def within(piece: Piece) -> Iterator[None]:
    """The waveform that this thread receives meanwhile is that piece."""
    token = _PIECE.set(piece)
    try:
        yield
    finally:
        _PIECE.reset(token)


class Scout:
    """Sees the pieces of one unbroken stream in order.

    Attributes:
        overlap: How many samples of the piece before each one should begin with.
    """

    def __init__(self, config: Config) -> None:
        standard: Any = config.standard
        self._seen = 0
        self._listener: Gate | Lookout
        if isinstance(standard, SidelinkPool):
            self._listener = Gate(slots := slot_format(standard, config.fft_size))
            self.overlap = (SLOT + 2 * ECHO_SYMBOLS + 2) * slots.period
        else:
            self._listener = Lookout()
            self.overlap = standard.longest(config.fft_size) + config.fft_size

    def survey(self, samples: Samples, overlap: int, more: bool = True) -> Piece:
        """[T, A], of which `overlap` were in the last piece: those asked for, or all so far."""
        start, self._seen = self._seen - overlap, self._seen + len(samples) - overlap
        if isinstance(self._listener, Gate):
            piece = _of_slots(self._listener, samples, start, overlap, more)
        else:
            piece = _of_bursts(self._listener, samples, start, overlap, more)
        # The receiver must see the stream's own edges, to say if they cut a packet.
        return piece if overlap and more else piece._replace(idle=False)


def _of_slots(gate: Gate, samples: Samples, start: int, overlap: int, more: bool) -> Piece:
    slots, size = gate.slots, gate.slots.fft_size
    first = -start % size  # the gate's blocks count from the stream's start
    piece, samples = Piece(first, overlap - first, more), samples[first:]
    opened = gate.hear(np.ascontiguousarray(samples, np.complex64), piece.overlap // size)
    low, high = piece.slot_starts(slots, len(samples))
    starts, reach = size * np.arange(opened.shape[1]), (ECHO_SYMBOLS + 1) * slots.period
    idle = not opened[:, (low - size < starts) & (starts < high)].any()
    return piece._replace(idle=idle, opened=opened & (starts > low - reach))


def _of_bursts(lookout: Lookout, samples: Samples, start: int, overlap: int, more: bool) -> Piece:
    busy, ends = lookout.hear(samples, start, start + overlap)
    first = max(busy // AROUND * AROUND - AROUND - start, 0)
    return Piece(first, overlap - first, more, not ends, busy=max(busy - start - first, 0))
