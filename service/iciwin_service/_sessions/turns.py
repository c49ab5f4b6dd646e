"""Lets no more requests start at once than there are cores.

Threads beyond the cores only pass the GIL around. On two cores, four sessions of frames get a tenth
more done if they take turns; `python -m benchmarks.concurrency` measures it.
"""

import threading
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

_T = TypeVar("_T")


class Turns:
    """Work that outlasts its turn of `seconds` goes on, but no longer keeps other work waiting."""

    def __init__(self, cores: int, seconds: float) -> None:
        self._cores, self._seconds = cores, seconds
        self._line = threading.Lock()  # held by the next in line, so that no newcomer passes it
        self._left = threading.Condition()
        self._ends: dict[int, float] = {}  # of each running thread's turn

    def run(self, function: Callable[..., _T], *args: Any) -> _T:
        """Call `function` once a core is free."""
        with self._line, self._left:
            while (seconds := self._until_free()) > 0:
                self._left.wait(seconds)
            self._ends[threading.get_ident()] = monotonic() + self._seconds
        try:
            return function(*args)
        finally:
            with self._left:
                del self._ends[threading.get_ident()]
                self._left.notify()

    def _until_free(self) -> float:
        if len(self._ends) < self._cores:
            return 0
        return sorted(self._ends.values())[-self._cores] - monotonic()
