"""Connections, blocking and on asyncio, and the ways in which they fail."""

from iciwin_client._transport.asynchronous import AsyncIO
from iciwin_client._transport.blocking import BlockingIO, finish
from iciwin_client._transport.failures import Transient, lost, timed_out
from iciwin_client._transport.interface import IO, Socket
from iciwin_client._transport.options import (
    DEFAULT_RETRY_FOR,
    DEFAULT_TIMEOUT,
    DEFAULT_URL,
    Options,
    Verify,
)
from iciwin_client._transport.problems import foreign, from_problem, from_response, oversized

__all__ = [
    "DEFAULT_RETRY_FOR",
    "DEFAULT_TIMEOUT",
    "DEFAULT_URL",
    "IO",
    "AsyncIO",
    "BlockingIO",
    "Options",
    "Socket",
    "Transient",
    "Verify",
    "finish",
    "foreign",
    "from_problem",
    "from_response",
    "lost",
    "oversized",
    "timed_out",
]
