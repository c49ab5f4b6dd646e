"""Which failures are tried again, and for how long."""

import logging
import random
import ssl
import time

from iciwin_client._errors import ServiceError, ServiceTimeoutError, UnavailableError

logger = logging.getLogger("iciwin_client")

_FIRST_PAUSE = 0.02
_LONGEST_PAUSE = 2.0
_GROWTH = 1.5
# Its own generator, so that a retry does not shift a simulation's seeded draws.
_jitter = random.SystemRandom()


class Transient(Exception):
    """A failure that may pass. If it does not, the caller gets `error`."""

    def __init__(self, error: ServiceError, retry_after: float = 0) -> None:
        super().__init__(error.detail)
        self.error = error
        self.retry_after = retry_after


def lost(url: str, cause: BaseException | str, retry: bool = True) -> Transient | ServiceError:
    """The exception for a connection that could not be made, or broke."""
    link = cause if isinstance(cause, BaseException) else None
    while link is not None:
        if isinstance(link, ssl.SSLCertVerificationError):
            return ServiceError(
                f"{url}: its certificate is not trusted ({link.verify_message}); give the client "
                "the certificate that signed it"
            )
        link = link.__cause__ or link.__context__
    error = UnavailableError(f"cannot reach {url}: {str(cause) or type(cause).__name__}")
    return Transient(error) if retry else error


def timed_out(url: str, seconds: float | None) -> Transient:
    """The exception for a service that stays silent."""
    return Transient(ServiceTimeoutError(f"{url} did not answer within {seconds} s"))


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
