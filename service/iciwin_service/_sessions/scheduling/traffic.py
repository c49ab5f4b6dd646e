"""Counts what is in flight in one worker, to hold it within the limits and to drain it."""

import asyncio
import time
from typing import Self

from iciwin._wire import LimitExceededError, Limits
from iciwin_service._problems import Problem


class Traffic:
    """The requests and streams of one worker."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.requests = 0
        self.buffered_bytes = 0
        self.streams = 0
        self.answering = 0  # streams between taking a message and handing over its reply
        self.draining = False

    def check_open(self) -> None:
        """Refuse new work once the drain has begun."""
        if self.draining:
            raise Problem("shutting_down", "the server is shutting down; try again shortly")

    async def drain(self, timeout: float) -> None:
        """Take no more requests, and wait for those in flight."""
        self.draining = True
        deadline = time.monotonic() + timeout
        while (self.requests or self.answering) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)


class Ticket:
    """One request's share of the limits, held for a `with` block."""

    __slots__ = ("_bytes", "_traffic")

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._bytes = 0

    def __enter__(self) -> Self:
        traffic = self._traffic
        traffic.check_open()
        if traffic.requests >= (maximum := traffic.limits.max_requests):
            raise LimitExceededError("max_requests", traffic.requests + 1, maximum)
        traffic.requests += 1
        return self

    def hold(self, size: int) -> None:
        """Count `size` more bytes of the body."""
        traffic, limits = self._traffic, self._traffic.limits
        self._bytes += size
        traffic.buffered_bytes += size
        if self._bytes > limits.max_body_bytes:
            got = f"{self._bytes} or more"
            raise LimitExceededError("max_body_bytes", got, limits.max_body_bytes)
        # A request that is alone always fits, or waiting would never help it.
        if traffic.buffered_bytes > max(limits.max_buffered_bytes, self._bytes):
            raise LimitExceededError(
                "max_buffered_bytes", traffic.buffered_bytes, limits.max_buffered_bytes
            )

    def __exit__(self, *_: object) -> None:
        self._traffic.requests -= 1
        self._traffic.buffered_bytes -= self._bytes
