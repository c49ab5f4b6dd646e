"""Notes where a stream's packets lie, so that a piece need not hold the longest one's length."""

import numpy as np

from iciwin._receiver.packets.sync.conditioning import Samples, conditioned
from iciwin._receiver.packets.sync.wifi.preambles import AROUND, MARGIN, find_preambles
from iciwin._receiver.packets.sync.wifi.symbols import HEAD, read_signal
from iciwin._standards.wifi import waveform as wifi

_PAUSE = 128  # samples that make one, if they have less than twice the power of the quietest
_RISE = 1.5  # of the quietest, from piece to piece
_LONGEST = wifi.packet_samples(0, 4095)


class Lookout:
    """Hears a stream's pieces in turn. All places count from the stream's start."""

    def __init__(self) -> None:
        self._bursts: dict[int, int] = {}  # each announced packet's end, by its start
        self._pause, self._floor = 0, np.inf

    def hear(self, samples: Samples, start: int, new: int) -> tuple[int, bool]:
        """Since when the air has been busy before the `new` samples, and if a packet ends later.

        A packet that ends before a pause can hide no other that goes on after it.
        """
        # On the same grid as the receiver's search, so that both find the same.
        first, busy = max((new - HEAD) // AROUND * AROUND - AROUND, start), self._pause
        heard, gain = conditioned(samples[first - start :], MARGIN)
        for preamble in find_preambles(heard):
            at = first + preamble.first_sample - MARGIN
            if at >= new - HEAD and (signal := read_signal(heard, preamble)):
                self._bursts[at] = at + wifi.packet_samples(*signal)
        self._note_pause(heard[MARGIN:-MARGIN], gain, first)
        stop, ends = start + len(samples), False
        self._bursts = {at: end for at, end in self._bursts.items() if end > new - _LONGEST}
        for at, end in sorted(self._bursts.items(), key=lambda burst: -burst[1]):
            if busy < end <= stop + wifi.PREFIX:
                busy, ends = min(busy, at), True
        return busy, ends

    def _note_pause(self, samples: Samples, gain: float, first: int) -> None:
        runs = samples[: len(samples) // _PAUSE * _PAUSE]
        parts = runs.view(np.float32).reshape(-1, 2 * _PAUSE * samples.shape[1])
        power = np.vecdot(parts, parts).astype(np.float64) / gain**2
        # Long packets may fill a whole piece, so the floor rises only slowly.
        self._floor = power.min(initial=_RISE * self._floor, where=power > 0)
        if len(quiet := np.flatnonzero(power < 2 * self._floor)):
            self._pause = first + _PAUSE * int(quiet[-1])
