"""Shows names and metadata as text, whatever they hold and wherever the output goes."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress


def printable(text: object) -> str:
    """One line, with escapes for control characters and for a name's undecodable bytes."""
    return "".join(each if each.isprintable() else _escaped(each) for each in str(text))


def _escaped(character: str) -> str:
    if "\udc80" <= character <= "\udcff":  # how Python keeps such a byte
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def say(kind: str, text: object) -> None:
    """A line on standard error, in the place of any progress bar."""
    over_progress_bar = "\r\033[K" if sys.stderr.isatty() else ""
    print(f"{over_progress_bar}{kind}: {printable(text)}", file=sys.stderr)


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Neither a closed stream, a narrow encoding nor a reader that has gone gives a traceback."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if stream is None:
                stack.enter_context(redirect(stack.enter_context(open(os.devnull, "w"))))
            elif isinstance(stream, io.TextIOWrapper):
                if stream.errors in ("strict", "surrogateescape"):
                    stream.reconfigure(errors="backslashreplace")
                stack.callback(_drain, stream)
        yield


def _drain(stream: io.TextIOWrapper) -> None:
    """Drop what cannot be written, or Python would try again as it exits, and complain."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
