"""Tells a radio from a file, when both come through a pipe."""

from collections import deque
from math import inf

# On a busy machine `cat` may run at about real time, and with three windows it has passed for live.
_WINDOWS = 8
_WINDOW_SECONDS = 0.1
_TOLERANCE_SECONDS = 0.005
_EARLY_SECONDS = 0.02  # a lead that has grown by this much is no radio's
_TRUSTED_SECONDS = 3.0


class Pace:
    """Sees whether samples come at their own rate, while nothing holds their source back.

    A radio's samples may come late and in bursts, but never early. So the largest lead of their
    time over the clock's is the same in every window. A file's lead rises or falls, unless the
    reader sets its pace.
    """

    def __init__(self) -> None:
        self._leads: deque[float] = deque([-inf] * _WINDOWS, _WINDOWS)
        self._lead = self._window_end = self._matched = self._matched_lead = -inf

    def hear(self, now: float, seconds: float) -> None:
        """At this time, so many seconds of samples have come in all."""
        if now >= self._window_end:
            self._leads.append(self._lead)
            self._lead, self._window_end = -inf, now + _WINDOW_SECONDS
            if max(self._leads) - _TOLERANCE_SECONDS < min(self._leads):
                self._matched, self._matched_lead = now, max(self._leads)
        self._lead = max(self._lead, seconds - now)
        if self._lead > self._matched_lead + _EARLY_SECONDS:
            self._matched = -inf

    def hold(self) -> None:
        """The source has had to wait for the reader, so the last windows say nothing."""
        self._lead = self._window_end = -inf

    def is_real_time(self, now: float) -> bool:
        """Whether the source has kept time lately."""
        return now < self._matched + _TRUSTED_SECONDS
