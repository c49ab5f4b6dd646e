"""Reads a stream on a thread of its own, and decides what gives way when it comes too fast."""

import multiprocessing
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from iciwin._receiver.demodulators import Effort
from iciwin_cli._recordings.feeds import PAUSE_SECONDS, Block, Lull
from iciwin_cli._recordings.live.pace import Pace
from iciwin_cli._recordings.live.source import Arrival, Source
from iciwin_cli._recordings.readers.datatypes import component, to_samples

_BACKLOG_SECONDS = 1.0
_BACKLOG_BYTES = 2**28
# These are shares of the largest backlog.
_EFFORTS = (0.2, Effort.LEAST), (0.1, Effort.MODERATE)
_AFTER_DROP = 0.5  # few long gaps cut fewer packets than many short ones
# A source that is made to wait goes on only from here, so that it has time to show its pace.
_LOW = 0.1


class Intake:
    """A backlog of samples. When it is full, a live source loses the oldest, and another waits.

    Args:
        live: None if the source's pace is to tell.

    Attributes:
        bell: Can be read when `take` has something new to give.
        dropped: How many samples have been thrown away here.
        lost: How many the source is known to have lost.
        was_live: Whether the source has ever counted as live.
    """

    def __init__(self, source: Source, live: bool | None) -> None:
        recording = source.recording
        width = 2 * component(recording.datatype).itemsize * recording.antennas
        self._source, self._rate, self._pace = source, recording.sample_rate, Pace()
        self._live = True if live is None and not source.waits else live
        self._room = min(_BACKLOG_SECONDS * self._rate, _BACKLOG_BYTES / width)
        self._backlog: deque[Arrival] = deque()
        self._changed = threading.Condition()
        self.bell, self._ringer = multiprocessing.Pipe(duplex=False)
        self.dropped = self.lost = self._held = 0
        self.was_live = False
        self._wanted: int | None = None  # the count at which the bell rings
        self._started = self._ended = self._closed = self._rung = self._unflushed = False
        self._error: Exception | None = None
        self._taken_at = time.monotonic()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """The thread may outlast this, since nothing interrupts its wait for a pipe."""
        threading.Thread(target=self._read, daemon=True).start()
        try:
            yield
        finally:
            with self._changed:
                self._closed = True
                self._changed.notify_all()
                self._ringer.close()
            self.bell.close()

    def ends_within(self, seconds: float) -> bool:
        """Whether the whole stream is in the backlog by then. A live one is not waited for."""
        with self._changed:
            return self._changed.wait_for(lambda: self._ended, 0 if self._live else seconds)

    def is_ahead(self, samples: int) -> bool:
        """Whether the source is live, and so many of its samples are waiting."""
        return self._held >= samples and self._is_live()

    def effort(self) -> Effort:
        """What the backlog leaves time for."""
        if not self._is_live():
            return Effort.FULL
        return next((x for share, x in _EFFORTS if self._held > share * self._room), Effort.FULL)

    def take(self, wanted: int) -> Block | Lull:
        """About so many samples, or fewer at a gap or before a pause."""
        wanted = min(wanted, int(_LOW * self._room))
        with self._changed:
            if self._rung:
                self.bell.recv_bytes()
            self._started, self._rung, self._wanted = True, False, None
            self._changed.notify_all()
            if self._held >= wanted:
                self._taken_at = time.monotonic()
            elif not self._ended and time.monotonic() < self._taken_at + PAUSE_SECONDS:
                self._wanted = wanted
                return Lull.WAIT
            if not self._backlog:
                return self._lull(wanted)
            run = self._pop(wanted)
        parts = np.concatenate([each.parts for each in run])
        samples = parts.view(np.complex64)[..., 0] if parts.dtype == "f4" else to_samples(parts)
        return Block(run[0].stretch, run[0].first_sample, samples, run[0].doubted)

    def _lull(self, wanted: int) -> Lull:
        if self._error:
            raise self._error
        if self._ended:
            return Lull.END
        lull = Lull.PAUSE if self._unflushed else Lull.WAIT
        self._unflushed, self._wanted, self._taken_at = False, wanted, time.monotonic()
        return lull

    def _pop(self, wanted: int) -> list[Arrival]:
        """Arrivals that follow on each other."""
        first, run, count = self._backlog[0], [], 0
        while count < wanted and self._backlog:
            following = self._backlog[0]
            if following.stretch is not first.stretch or following.doubted != first.doubted:
                break
            run.append(self._backlog.popleft())
            count += len(following.parts)
        self._held, self._unflushed = self._held - count, True
        return run

    def _is_live(self) -> bool:
        return self._pace.is_real_time(time.monotonic()) if self._live is None else self._live

    def _read(self) -> None:
        try:
            with closing(self._source.arrivals) as arrivals:
                for arrival in arrivals:
                    with self._changed:
                        if arrival and len(arrival.parts):
                            self._add(arrival)
                        if self._closed:
                            return
        except Exception as error:
            self._error = error
        with self._changed:
            self._ended = True
            self._changed.notify_all()
            self._ring()

    def _add(self, arrival: Arrival) -> None:
        self._backlog.append(arrival)
        self._held += len(arrival.parts)
        self.lost += arrival.lost
        count = arrival.first_sample + len(arrival.parts) + self.lost
        self._pace.hear(time.monotonic(), count / self._rate)
        if self._wanted is not None and self._held >= self._wanted:
            self._ring()
        live = self._is_live()
        self.was_live |= live
        if self._held <= (self._room if self._started else _LOW * self._room):
            return
        if live and self._started:
            while self._held > _AFTER_DROP * self._room and len(self._backlog) > 1:
                self.dropped += (count := len(self._backlog.popleft().parts))
                self._held -= count
        else:
            self._pace.hold()
            self._changed.wait_for(lambda: self._closed or self._held <= _LOW * self._room)

    def _ring(self) -> None:
        if not (self._rung or self._closed):
            self._ringer.send_bytes(b"")
            self._rung = True
