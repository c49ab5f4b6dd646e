"""How long a failure that may pass is tried again."""

import logging
import random
import time

from iciwin_client._transport import Transient

logger = logging.getLogger("iciwin_client")

_FIRST_PAUSE = 0.02
_LONGEST_PAUSE = 2.0
_GROWTH = 1.5
# Its own generator, so that a retry does not shift a simulation's seeded draws.
_jitter = random.SystemRandom()


class Backoff:
    """The pauses between the tries of one call, for `budget` seconds from its first failure."""

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self._deadline: float | None = None
        self._pause = 0.0  # most first failures are a stale connection, so there is no wait

    def pause(self, failure: Transient) -> float:
        """How long to wait before the next try. Raises the failure's error when time is up."""
        now = time.monotonic()
        if self._deadline is None:
            self._deadline = now + self._budget
            if self._budget:
                logger.info("%s; retrying for up to %g s", failure, self._budget)
        if now >= self._deadline:
            raise failure.error from failure.__cause__
        pause = max(self._pause * _jitter.uniform(0.5, 1), failure.retry_after)
        self._pause = min(max(self._pause * _GROWTH, _FIRST_PAUSE), _LONGEST_PAUSE)
        return min(pause, self._deadline - now)
