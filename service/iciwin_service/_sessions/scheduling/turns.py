"""Lets no more requests compute at once than there are cores, and the shorter ones first.

Threads beyond the cores only pass the GIL around. On two cores, four sessions of frames get a tenth
more done if they take turns; `python -m benchmarks.speed.service.concurrency` measures it.
"""

import heapq
import threading
from collections.abc import Callable
from contextvars import ContextVar
from time import monotonic
from typing import Any, TypeVar

_MOST_DEFERRED_SECONDS = 0.5  # so that a flood of short requests cannot stop a long one

_T = TypeVar("_T")
_pause: ContextVar[Callable[[], None]] = ContextVar("pause")


def give_way() -> None:
    """Within `Turns.run`, let waiting work have the core if this work's turn is over."""
    if pause := _pause.get(None):
        pause()


class Turns:
    """Work that outlasts its turn of `seconds` no longer keeps other work waiting.

    It goes on until it calls `give_way`. There it lines up again, as if it had come later by the
    time that it has already had.
    """

    def __init__(self, cores: int, seconds: float) -> None:
        self._cores, self._seconds = cores, seconds
        self._lock = threading.Lock()
        self._line: list[tuple[float, int, threading.Condition]] = []  # a heap
        self._ends: dict[int, float] = {}  # of each running thread's turn

    def run(self, function: Callable[..., _T], *args: Any) -> _T:
        """Call `function` once a core is free."""
        thread, had = threading.get_ident(), 0.0

        def pause() -> None:
            nonlocal had
            if (over := monotonic() - self._ends[thread]) > 0:
                had += self._seconds + over
                self._take(thread, min(had, _MOST_DEFERRED_SECONDS))

        self._take(thread, 0.0)
        token = _pause.set(pause)
        try:
            return function(*args)
        finally:
            _pause.reset(token)
            with self._lock:
                del self._ends[thread]
                self._wake_first()

    def _take(self, thread: int, deferred: float) -> None:
        with self._lock:
            self._ends.pop(thread, None)
            called = threading.Condition(self._lock)
            heapq.heappush(self._line, (monotonic() + deferred, thread, called))
            self._wake_first()
            while not (first := self._line[0][1] == thread) or self._until_free() > 0:
                called.wait(self._until_free() if first else None)
            heapq.heappop(self._line)
            self._ends[thread] = monotonic() + self._seconds
            self._wake_first()

    def _wake_first(self) -> None:
        if self._line:
            self._line[0][2].notify()

    def _until_free(self) -> float:
        if len(self._ends) < self._cores:
            return 0
        return sorted(self._ends.values())[-self._cores] - monotonic()
