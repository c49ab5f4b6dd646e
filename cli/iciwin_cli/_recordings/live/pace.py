"""Tells a radio from a file, when both come through a pipe."""

from collections import deque
from math import inf

_WINDOW_SECONDS = 0.2
_WINDOWS = 3
_TOLERANCE_SECONDS = 0.008  # over two windows, so the rate is right within 2%
_TRUSTED_SECONDS = 5.0


class Pace:
    """Sees whether samples come at their own rate, while nothing holds their source back.

    A radio's samples may come late and in bursts, but never early. So the largest lead of their
    time over the clock's is the same in every window. A file's lead rises or falls, unless the
    reader sets its pace.
    """

    def __init__(self) -> None:
        self._leads: deque[float] = deque(maxlen=_WINDOWS)
        self._lead = self._window_end = self._matched = -inf

    def hear(self, now: float, seconds: float) -> None:
        """At this time, so many seconds of samples have come in all."""
        if now >= self._window_end:
            self._leads.append(self._lead)
            self._lead, self._window_end = -inf, now + _WINDOW_SECONDS
            if max(self._leads) - _TOLERANCE_SECONDS < min(self._leads):
                self._matched = now
        self._lead = max(self._lead, seconds - now)

    def hold(self) -> None:
        """The source has had to wait for the reader, so the last windows say nothing."""
        self._lead = self._window_end = -inf

    def is_real_time(self, now: float) -> bool:
        """Whether the source has kept time lately."""
        return now < self._matched + _TRUSTED_SECONDS
