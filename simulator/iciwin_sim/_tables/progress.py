"""Says now and then how far the curves have come, and how long the rest will take."""

import time
from collections import Counter
from collections.abc import Callable, Sequence

from iciwin_sim._tables.curve import Curve

_LEAST_PAUSE_S = 10.0
_PAUSE_SHARE = 0.05  # of the time so far, which keeps a long run's log short


class Progress:
    """Each receiver's pace so far, times the packets that its curves are forecast to need."""

    def __init__(
        self,
        curves: Sequence[Curve],
        errors: int,
        max_packets: int,
        tell: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._curves, self._effort = curves, (errors, max_packets)
        self._tell, self._clock = tell, clock
        self._began = self._told = self._seen = clock()
        self._packets: Counter[str] = Counter()
        self._seconds: dict[str, float] = {}
        self._receiver, self._counted = "", 0

    def begin(self, receiver: str, counted: int) -> None:
        """A sweep starts, with so many of its packets known from the checkpoint."""
        self._receiver, self._counted, self._seen = receiver, counted, self._clock()

    def watch(self, counted: int) -> None:
        """It has now counted so many, which the curves do not hold until it ends."""
        now, receiver = self._clock(), self._receiver
        self._packets[receiver] += counted - self._counted
        self._seconds[receiver] = self._seconds.get(receiver, 0) + now - self._seen
        self._counted, self._seen = counted, now
        if now - self._told >= max(_LEAST_PAUSE_S, _PAUSE_SHARE * (now - self._began)):
            self._told = now
            self._tell(self._line(now - self._began))

    def _line(self, elapsed: float) -> str:
        left: Counter[str] = Counter()
        whole = 0
        for curve in self._curves:
            packets = curve.search.packets_left(*self._effort)
            left[curve.key.receiver] += packets
            whole += not packets
        left[self._receiver] = max(0, left[self._receiver] - self._counted)
        line = f"{self._packets.total():,} packets in {_duration(elapsed)}"
        line += f", {whole} of {len(self._curves)} curves are whole"
        paces = {name: self._seconds[name] / n for name, n in self._packets.items() if n}
        if not paces:
            return line
        seconds = sum(n * paces.get(name, max(paces.values())) for name, n in left.items())
        share = elapsed / (elapsed + seconds)
        return f"{min(share, 0.99):.0%}: {line}, about {_duration(max(1, seconds))} left"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
