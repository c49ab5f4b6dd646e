"""Raw I and Q from standard input or a named pipe, taken as they come."""

import select
import sys
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from iciwin_cli._files import FileError
from iciwin_cli._recordings.live.framing import JUDGED_BYTES, RESTART_SECONDS, Framer
from iciwin_cli._recordings.live.source import Arrival, Source, stretch_from
from iciwin_cli._recordings.readers.datatypes import likelier_datatype
from iciwin_cli._recordings.readers.raw import raw_datatype
from iciwin_cli._recordings.recording import Recording, note

STANDARD_INPUT = "-"

_PIPE_BYTES = 2**20  # the most that Linux allows a user, unless it is told otherwise
_READ_BYTES = 2**18


def is_pipe(name: str) -> bool:
    """Whether the input that has this name is read here."""
    return name == STANDARD_INPUT or Path(name).is_fifo()


def has_begun(name: str) -> bool:
    """Whether samples may be waiting in the pipe. A named one is opened first, and so has none."""
    if name != STANDARD_INPUT:
        return name.startswith("/dev/")  # which is how a shell names an open pipe
    try:
        return _standard_input().isatty() or bool(select.select([sys.stdin], [], [], 0)[0])
    except (OSError, ValueError):  # Windows cannot tell
        return True


def open_pipe(
    name: str, stack: ExitStack, datatype: str | None, antennas: int, tuned_hz: float | None
) -> Source:
    """Waits for the first bytes."""
    path = Path(name)
    if not has_begun(name):
        note(f"waiting for samples from {'standard input' if name == STANDARD_INPUT else name}")
    if name == STANDARD_INPUT:
        name, file = "standard input", _standard_input()
        if file.isatty():
            raise FileError("standard input is a terminal; pipe the samples in, or name a file")
    else:
        file = stack.enter_context(path.open("rb", buffering=0))
    _widen(file)

    def read(least: int = 1) -> bytes:
        data = b""
        while len(data) < least and (more := file.read(_READ_BYTES)) != b"":
            if more is None:  # another program has left the pipe non-blocking
                select.select([file], [], [])
            else:
                data += more
        return data

    head = read(JUDGED_BYTES)
    datatype = raw_datatype(name, path, head, datatype)
    likelier = likelier_datatype(head, datatype)
    stretches = [stretch_from(0, tuned_hz)]
    recording = Recording(name, datatype, antennas, None, stretches, likelier_datatype=likelier)
    return Source(recording, _arrivals(recording, head, read))


def _standard_input() -> IO[bytes]:
    """Without its buffer, whose lock a waiting thread would hold through a fork or the exit."""
    if sys.stdin is None:
        raise FileError("standard input is closed")
    file: IO[bytes] = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    return file


def _widen(file: IO[bytes]) -> None:
    """The usual pipe holds less than a millisecond, after which the radio would have to wait."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _arrivals(
    recording: Recording, data: bytes, read: Callable[[int], bytes]
) -> Generator[Arrival, None, None]:
    framer, stopped = Framer(recording), False
    while data:
        first, parts = framer.count, framer.take(data, stopped)
        yield Arrival(recording.stretches[0], first, parts, doubted=framer.doubted)
        asked, data = time.monotonic(), read(1)
        stopped = time.monotonic() > asked + RESTART_SECONDS
        if stopped and framer.is_within_value:
            data += read(JUDGED_BYTES - len(data))
    if framer.held:
        cut = f"with {len(framer.held)} of {framer.width} bytes"
        note(f"{recording.name}: the last sample is cut, {cut}, and is left out")
