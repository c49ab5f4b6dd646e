"""Cuts a stream of any length into overlapping pieces, which receivers may take in any order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from iciwin import Config, Packet, _receiver
from iciwin._contract import resolve_config
from iciwin._contract.standards import Standard
from iciwin._wire import Limits
from iciwin_cli._recordings.recording import Samples
from iciwin_cli._recordings.tuning import Tuning
from iciwin_cli._recordings.writers import Found

Receive = Callable[[Samples], Sequence[Packet]]

_PIECE_PACKETS = 10  # of the longest, and at least so many values:
_PIECE_VALUES = 2**19
_STREAM_SECONDS = 5e-3  # of new samples in a piece, which is how long a packet may have to wait


@lru_cache(maxsize=16)
def _config(standard: Standard, fft_size: int, antennas: int, carrier_hz: float | None) -> Config:
    fields = {"fft_size": fft_size, "antennas": antennas, "carrier_hz": carrier_hz}
    return resolve_config(None, {"standard": standard, **fields})


class Setup(NamedTuple):
    """How a stretch is received.

    Attributes:
        tuned_hz: The stretch's centre, if it is known.
        carrier_hz: The channel's centre, if it is known.
    """

    tuning: Tuning
    antennas: int
    tuned_hz: float | None = None
    carrier_hz: float | None = None

    @property
    def config(self) -> Config:
        """The receiver's."""
        standard = self.tuning.standard
        carrier_hz = self.carrier_hz if standard.carrier_phase else None
        return _config(standard, self.tuning.fft_size, self.antennas, carrier_hz)


class Cut(NamedTuple):
    """A piece with its samples, which are at the receiver's rate.

    Attributes:
        origin: The recording's sample from which the cutter counts.
        start: How many of the receiver's samples lie between that and these.
        piece: What the scout knows of it. A service is told nothing.
        fresh: How many of the recording's samples no earlier piece has held.
        settled: The recording's sample before which no later piece can find a packet.
        true_edges: Whether a packet that the receiver calls cut is so in the recording too.
        tentative: Whether it is cut in a pause, so that the next piece holds its samples again.
        staggered: Whether each Q has been taken as the next sample's I.
    """

    setup: Setup
    origin: int
    start: int
    samples: Samples
    piece: "_receiver.Piece | None"
    fresh: int
    settled: int
    true_edges: bool
    tentative: bool = False
    staggered: bool = False

    def place(self, packets: Iterable[Packet]) -> Iterator[Found]:
        """Its packets, in the recording."""
        setup, tuning = self.setup, self.setup.tuning
        for packet in packets:
            start = packet.first_sample or 0
            # The rest of a cut packet may pass for a start. A real one was whole in the last piece.
            if packet.ok or start >= tuning.fft_size // 2 or not self.start:
                first = self.origin + round((self.start + start) / tuning.ratio)
                extent = tuning.extent(packet.transmission)
                moved = replace(packet, first_sample=first)
                yield Found(moved, first, *extent, setup.tuned_hz, setup.carrier_hz)


def step_for(setup: Setup, stream: bool, service: Limits | None) -> int:
    """How many new samples a piece takes: few on a stream, and within a service's limits."""
    tuning, antennas = setup.tuning, setup.antennas
    standard, overlap = tuning.standard, _whole_overlap(tuning)
    length = max(_PIECE_PACKETS * tuning.longest, _PIECE_VALUES // antennas)
    if stream:
        length = overlap + round(_STREAM_SECONDS * tuning.fft_size * standard.spacing_hz)
    if service is None:
        return length - overlap
    # A service decodes the overlap twice, so that is at most half of a piece.
    while length > 2 * overlap and (
        standard.work(tuning.fft_size, antennas, length) > service.max_work
        or standard.scratch_bytes(antennas, length) > service.max_scratch_bytes
        or 8 * antennas * length + 2**12 > service.max_body_bytes
    ):
        length = 3 * length // 4
    return max(length - overlap, overlap)


def _whole_overlap(tuning: Tuning) -> int:
    """With this, each packet lies whole within some piece."""
    return tuning.longest + tuning.fft_size


class Cutter:
    """Tunes and cuts one unbroken run of samples. The cuts do not depend on the blocks.

    Args:
        origin: The first sample's place in the recording.
        step: The new samples in a piece, at the receiver's rate.
        scouted: Whether the pieces are for this program's receivers, and not for a service's.
        staggered: Whether to leave out the first I, and so pair each Q with the next I.
    """

    def __init__(
        self, setup: Setup, origin: int, step: int, scouted: bool, staggered: bool = False
    ) -> None:
        self.setup, self.origin, self.staggered = setup, origin, staggered
        self._step, self._tuner = step, setup.tuning.tuner()
        self._scout = _receiver.Scout(setup.config) if scouted else None
        self._overlap = self._scout.overlap if self._scout else _whole_overlap(setup.tuning)
        self._ratio = float(setup.tuning.ratio)
        self._spare: Samples | None = None
        self._held = np.empty((0, setup.antennas), np.complex64)
        # These count tuned samples: before `_held`, in the pieces so far, and in all.
        self._before = self._done = self._count = 0

    def values(self, steps: int = 1) -> int:
        """The most in a piece of so many steps."""
        return (self._overlap + steps * self._step) * self.setup.antennas

    def wanted(self, steps: int = 1) -> int:
        """About how many of the recording's samples a next piece of so many steps lacks."""
        return ceil((self._done + steps * self._step - self._count) / self._ratio)

    def feed(self, block: Samples, steps: int = 1) -> list[Cut]:
        """The pieces that these samples complete, each of up to so many steps."""
        self._hold(self._tuner.feed(self._stagger(block) if self.staggered else block))
        return self._whole_pieces(steps)

    def end(self) -> list[Cut]:
        """The last pieces."""
        self._hold(self._tuner.flush())
        cuts = self._whole_pieces(1)
        if self._count > self.setup.tuning.fft_size:
            cuts.append(self._cut(self._count, more=False))
        return cuts

    def peek(self) -> list[Cut]:
        """Those that would be the last if the stream ended here. Later cuts stay as they are."""
        settled = self._place(self._done - self._overlap)
        return [
            cut._replace(fresh=0, settled=settled, true_edges=False, tentative=True)
            for cut in deepcopy(self, {id(self.setup): self.setup}).end()
        ]

    def _stagger(self, block: Samples) -> Samples:
        joined = block if self._spare is None else np.concatenate([self._spare, block])
        self._spare, antennas = joined[-1:].copy(), self.setup.antennas
        parts = joined.view(np.float32).ravel()[1 : 1 - 2 * antennas]
        return parts.copy().view(np.complex64).reshape(-1, antennas)

    def _hold(self, samples: Samples) -> None:
        """Pieces are views of `_held`, so a full one is replaced and never overwritten."""
        if self._count + len(samples) > self._before + len(self._held):
            first = max(self._done - self._overlap, 0)
            kept = self._held[first - self._before : self._count - self._before]
            room = len(kept) + len(samples) + _PIECE_VALUES // self.setup.antennas
            self._held, self._before = np.empty((room, self.setup.antennas), np.complex64), first
            self._held[: len(kept)] = kept
        self._held[self._count - self._before :][: len(samples)] = samples
        self._count += len(samples)

    def _whole_pieces(self, steps: int) -> list[Cut]:
        cuts = []
        while ready := min((self._count - self._done) // self._step, steps):
            cuts.append(self._cut(self._done + ready * self._step, more=True))
        return cuts

    def _cut(self, end: int, more: bool) -> Cut:
        start, piece = max(self._done - self._overlap, 0), None
        samples = self._held[start - self._before : end - self._before]
        if self._scout:
            piece = self._scout.survey(samples, self._done - start, more)
            start, samples = start + piece.first, samples[piece.first :]
        fresh = self._place(end) - self._place(self._done)
        true_edges = piece is not None or not (self._done or more)
        self._done, settled = end, self._place(end - self._overlap * more)
        place = self.setup, self.origin, start
        return Cut(*place, samples, piece, fresh, settled, true_edges, staggered=self.staggered)

    def _place(self, count: int) -> int:
        return self.origin + round(count / self._ratio)
