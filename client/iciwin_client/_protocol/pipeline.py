"""Keeps several requests in flight on a stream, and hands back their results in order."""

from collections import deque
from collections.abc import AsyncIterable, Iterable, Mapping
from typing import Any

from iciwin import ConfigError, Result
from iciwin._contract import shown
from iciwin._wire import RESEND_DEPTH
from iciwin_client._protocol.remote import Remote
from iciwin_client._protocol.routes import Job, StreamRoute

DEFAULT_IN_FLIGHT = 8

Requests = Iterable[Mapping[str, Any]]
AsyncRequests = AsyncIterable[Mapping[str, Any]]

_END: Any = object()


class Pipeline:
    """One call of `map`. Dropping it needs no clean-up: the session keeps what is in flight."""

    def __init__(
        self, remote: Remote, route: StreamRoute, requests: Requests | AsyncRequests, in_flight: int
    ) -> None:
        if not isinstance(in_flight, int) or not 1 <= in_flight <= RESEND_DEPTH:
            raise ConfigError(
                f"in_flight: got {shown(in_flight)}, expected 1 to {RESEND_DEPTH}",
                field="in_flight",
            )
        self._remote, self._route, self._in_flight = remote, route, in_flight
        self._source = aiter(requests) if isinstance(requests, AsyncIterable) else iter(requests)
        self._jobs: deque[Job] = deque()
        self._exhausted = False
        self._error: Exception | None = None

    async def next(self) -> Result | None:
        """The next result, or None at the end. An error comes after the results before it."""
        while not self._exhausted and len(self._jobs) < self._in_flight:
            try:
                await self._send_one()
            except Exception as error:
                self._exhausted, self._error = True, error
        if self._jobs:
            return await self._remote.wait(self._jobs.popleft())
        if self._error is not None:
            raise self._error
        return None

    async def _send_one(self) -> None:
        source = self._source
        if isinstance(source, AsyncIterable):
            fields = await anext(source, _END)
        else:
            fields = next(source, _END)
        if fields is _END:
            self._exhausted = True
        else:
            last = self._jobs[-1] if self._jobs else None
            self._jobs.append(await self._remote.submit(self._route, fields, last))
