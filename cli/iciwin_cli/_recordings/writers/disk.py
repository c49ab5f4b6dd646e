"""Writing that survives a full disk: a file appears whole or not at all, or grows by records."""

import os
import secrets
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import RawIOBase
from pathlib import Path
from typing import IO

from iciwin_cli._files import FileError

STANDARD_OUTPUT = Path("-")


class WriteError(FileError):
    """An output could not be written. The message names it, and says what it now holds."""


@contextmanager
def naming(path: Path | str, outcome: str) -> Iterator[None]:
    """The system's own message for a failed write names no file."""
    try:
        yield
    except OSError as error:
        raise WriteError(f"{path}: {error.strerror or error}, so it {outcome}") from None


@contextmanager
def naming_all() -> Iterator[None]:
    """On a full disk one output fails after another, and the last error would hide the others."""
    try:
        yield
    except WriteError as last:
        problems: list[str] = []
        error: BaseException | None = last
        while error:
            if isinstance(error, WriteError):
                problems.insert(0, str(error))
            error = error.__context__
        raise WriteError("; ".join(problems)) from None


@contextmanager
def replacing(path: Path, like: Path | None = None) -> Iterator[IO[bytes]]:
    """A draft to write, which then takes the place of `path`, with its rights or `like`'s."""
    target = path.resolve()  # a symbolic link stays one
    draft = target.with_name(f".iciwin-{secrets.token_hex(4)}.tmp")
    with naming(path, unwritten(path)):
        try:
            with draft.open("xb") as file:
                if (model := like or target).exists():
                    _take_rights(draft, model.stat())
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def unwritten(path: Path) -> str:
    """What has become of a file whose draft failed."""
    return "is left as it was" if path.exists() else "is not written"


def _take_rights(draft: Path, earlier: os.stat_result) -> None:
    # Only root may give a file away, and some file systems have neither owners nor modes.
    for owner in (-1, earlier.st_uid):
        with suppress(OSError, AttributeError):
            os.chown(draft, owner, earlier.st_gid)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(earlier.st_mode))


@contextmanager
def records(path: Path) -> Iterator[Callable[[bytes], None]]:
    """Empties the file, and yields a function that adds a record to it, whole or not at all."""

    def add(record: bytes) -> None:
        with naming(path, "ends with the last whole record"):
            append(file, record)

    def pipe(record: bytes) -> None:
        with naming("standard output", "takes no more packets"):
            sys.stdout.buffer.write(record)
            sys.stdout.buffer.flush()

    if path == STANDARD_OUTPUT:
        yield pipe
    else:
        with path.open("wb", buffering=0) as file:
            yield add


def append(file: RawIOBase, record: bytes) -> None:
    """Write all of it, or else take back what was written."""
    written = 0
    try:
        while written < len(record):
            written += file.write(record[written:]) or 0
    except OSError:
        with suppress(OSError):  # a pipe cannot take it back
            file.truncate(file.seek(-written, os.SEEK_CUR))
        raise
