"""Which sessions somebody is looking at. While there are none, no request is sampled."""

import asyncio

from iciwin import Config, Result
from iciwin._contract import Request
from iciwin_service._live.samples import Samples
from iciwin_service._sessions import Observer

LEASE_SECONDS = 5.0
MAX_WATCHES = 128


class Watches:
    """One worker's watches. Each lasts until its page has stopped asking."""

    def __init__(self, observers: list[Observer], lease: float = LEASE_SECONDS) -> None:
        self._observers = observers
        self._lease = lease
        self._watches: dict[str, tuple[Samples, asyncio.TimerHandle]] = {}

    def renew(self, session_id: str, next_seq: int = 0) -> Samples:
        """Start or extend the watch on a session that the caller is known to own."""
        if session_id in self._watches:
            samples = self._end(session_id)
        else:
            samples = Samples(next_seq)
            if len(self._watches) >= MAX_WATCHES:
                self._end(next(iter(self._watches)))
        if not self._watches:
            self._observers.append(self._observe)
        timer = asyncio.get_running_loop().call_later(self._lease, self._end, session_id)
        self._watches[session_id] = samples, timer
        return samples

    def _end(self, session_id: str) -> Samples:
        samples, timer = self._watches.pop(session_id)
        timer.cancel()
        if not self._watches:
            self._observers.remove(self._observe)
        return samples

    def _observe(self, session_id: str, config: Config, request: Request, result: Result) -> None:
        if watch := self._watches.get(session_id):
            watch[0].offer(config, request, result)
