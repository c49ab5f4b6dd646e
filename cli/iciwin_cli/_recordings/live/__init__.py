"""Streams, whose samples come when their source pleases: pipes, and GNU Radio's ZeroMQ sinks."""

from collections.abc import Callable
from contextlib import ExitStack

from iciwin_cli._recordings.live.intake import Intake
from iciwin_cli._recordings.live.pipes import has_begun, is_pipe, open_pipe
from iciwin_cli._recordings.live.source import Source
from iciwin_cli._recordings.live.zeromq import is_address, library, open_zeromq
from iciwin_cli._recordings.readers import settle_rate
from iciwin_cli._recordings.readers.datatypes import parse_datatype

__all__ = ["Intake", "is_stream", "open_stream"]


def is_stream(name: str) -> bool:
    """Whether the input that has this name is one."""
    return is_address(name) or is_pipe(name)


def open_stream(
    name: str,
    stack: ExitStack,
    prepare: Callable[[], object],
    *,
    datatype: str | None,
    sample_rate: float | None,
    tuned_hz: float | None,
    antennas: int | None,
) -> Source:
    """Waits for the first samples. Unless some have come already, it calls `prepare` first."""
    datatype = datatype and parse_datatype(datatype, "--datatype")
    if is_address(name):
        library()
        prepare()
        source = open_zeromq(name, stack, datatype or "cf32_le", antennas or 1, tuned_hz)
    else:
        if not has_begun(name):
            prepare()
        source = open_pipe(name, stack, datatype, antennas or 1, tuned_hz)
    settle_rate(source.recording, sample_rate)
    return source
