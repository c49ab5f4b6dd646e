"""Notes where a stream's packets lie, so that a piece need not hold the longest one's length."""

import numpy as np

from iciwin._receiver.packets.sync.conditioning import Samples, conditioned
from iciwin._receiver.packets.sync.wifi.preambles import AROUND, MARGIN, find_preambles
from iciwin._receiver.packets.sync.wifi.symbols import HEAD, read_signal
from iciwin._standards.wifi import waveform as wifi

_PAUSE = 128  # samples that make one, if they have less than twice the power of the quietest
_LONGEST = wifi.packet_samples(0, 4095)


class Lookout:
    """Hears a stream's pieces in turn. All places count from the stream's start."""

    def __init__(self) -> None:
        self._bursts: dict[int, int] = {}  # each announced packet's end, by its start
        self._pause = 0

    def hear(self, samples: Samples, start: int, new: int) -> tuple[int, bool]:
        """Since when the air has been busy before the `new` samples, and if a packet ends later.

        A packet that ends before a pause can hide no other that goes on after it.
        """
        # On the same grid as the receiver's search, so that both find the same.
        first, busy = max((new - HEAD) // AROUND * AROUND - AROUND, start), self._pause
        heard, _ = conditioned(samples[first - start :], MARGIN)
        for preamble in find_preambles(heard):
            at = first + preamble.first_sample - MARGIN
            if at >= new - HEAD and (signal := read_signal(heard, preamble)):
                self._bursts[at] = at + wifi.packet_samples(*signal)
        if (pause := _last_pause(heard[MARGIN:-MARGIN])) is not None:
            self._pause = first + pause
        stop, ends = start + len(samples), False
        self._bursts = {at: end for at, end in self._bursts.items() if end > new - _LONGEST}
        for at, end in sorted(self._bursts.items(), key=lambda burst: -burst[1]):
            if busy < end <= stop + wifi.PREFIX:
                busy, ends = min(busy, at), True
        return busy, ends


def _last_pause(samples: Samples) -> int | None:
    runs = samples[: len(samples) // _PAUSE * _PAUSE]
    parts = runs.view(np.float32).reshape(-1, 2 * _PAUSE * samples.shape[1])
    power = np.vecdot(parts, parts)
    quiet = np.flatnonzero(power < 2 * power.min(initial=np.inf, where=power > 0))
    return _PAUSE * int(quiet[-1]) if len(quiet) else None
