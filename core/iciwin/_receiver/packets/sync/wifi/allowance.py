"""Holds the work on an 802.11p waveform within what `max_work` counts, whatever the signal is."""

from collections.abc import Iterable

import numpy as np

from iciwin._contract.standards import WIFI_SPARE_SAMPLES

# A pass of the demodulator and the decoder at its hardest, in samples' worth of counted work:
# once, and for each symbol. `python -m benchmarks.speed.service.cost 802.11p` checks them.
_FIRST_PASS = (300, 12)
_JOINT_PASS = (900, 22)
_RESERVE = 4_000  # which joint passes leave for the first passes of other packets
_STEP = 80  # samples that share an entry


def _cost(symbols: int, joint: bool) -> int:
    once, each = _JOINT_PASS if joint else _FIRST_PASS
    return once + each * symbols


class Allowance:
    """Each sample brings its share of work, which only packets that end after it may spend.

    So hopeless packets cannot use up the share of those that follow them.

    Args:
        samples: The waveform's length.
        stated: The count of symbols of each stated packet. Their first passes come before any
            joint pass, and they may spend the share of the whole waveform.

    Attributes:
        refused: How many passes it has not allowed.
    """

    def __init__(self, samples: int, stated: Iterable[int] = ()) -> None:
        self._promised = sum(_cost(symbols, False) for symbols in stated)
        self._left = np.full(1 if self._promised else samples // _STEP + 1, _STEP)
        self._left[0] += WIFI_SPARE_SAMPLES + samples - _STEP * len(self._left)
        self.refused = 0

    def spend(self, first_sample: int, symbols: int, joint: bool) -> bool:
        """Pay for one pass over a packet. False, with nothing spent, if too little is left."""
        cost = _cost(symbols, joint)
        needed = cost + joint * max(self._promised, _RESERVE)
        # The latest shares go first, since a later search may come back to earlier packets.
        earlier = self._left[: max(first_sample, 0) // _STEP + symbols + 2][::-1]
        shares = earlier[: 2 * needed // _STEP]
        while shares.sum() < needed:
            if len(shares) == len(earlier):
                self.refused += 1
                return False
            shares = earlier[: 8 * len(shares)]
        totals = shares.cumsum()
        last = int(totals.searchsorted(cost))
        shares[:last], shares[last] = 0, totals[last] - cost
        if not joint:
            self._promised = max(self._promised - cost, 0)
        return True
