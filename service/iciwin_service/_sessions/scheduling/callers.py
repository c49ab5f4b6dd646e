"""Whether anybody still waits for a request. If not, its work stops between two chunks."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from time import monotonic

_QUICK_SECONDS = 0.02  # a request that is over by then is not worth watching
_GRACE_SECONDS = 1.0  # for a client that has timed out to send the request again


class AbandonedError(Exception):
    """The caller has left. The request has changed nothing, and gets no reply."""


class Caller:
    """The sender of one request.

    `leaves` returns True once the connection is lost, or False if it cannot tell.
    """

    __slots__ = ("_leaves", "_missed", "_watcher", "binary", "body", "gone")

    def __init__(
        self, body: bytes | str, binary: bool, leaves: Callable[[], Awaitable[bool]]
    ) -> None:
        self.body = body
        self.binary = binary
        self.gone = False
        self._leaves = leaves
        self._missed = 0.0
        self._watcher: asyncio.Task[None] | None = None

    def watch(self) -> None:
        """Look out for the caller's leaving, until `release`."""
        if self._watcher is None:
            self._watcher = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        await asyncio.sleep(_QUICK_SECONDS)
        if await self._leaves():
            self._missed, self.gone = monotonic(), True

    def release(self) -> None:
        """The request is over."""
        if self._watcher is not None:
            self._watcher.cancel()

    def check(self, queue: Sequence["Caller"]) -> None:
        """Raise AbandonedError if the caller has left, and no resend waits in `queue`.

        A client whose timeout is shorter than the work would otherwise never see it finished.
        """
        if self.gone and monotonic() > self._missed + _GRACE_SECONDS:
            if not any(not other.gone and other.body == self.body for other in tuple(queue)):
                raise AbandonedError
            self._missed = monotonic()
