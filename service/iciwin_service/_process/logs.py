"""Structured logs on stderr, written by a thread so that a slow reader cannot stall the service."""

import contextlib
import json
import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from iciwin_service._settings import Settings

_BACKLOG = 10_000
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, event = record.levelname.lower(), record.getMessage().strip()
        details: dict[str, Any] = {
            k: v for k, v in vars(record).items() if k not in _STANDARD and v is not None
        }
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": level, "event": event, "pid": record.process}
            return json.dumps(
                entry | details | ({"exception": trace} if trace else {}), default=str
            )
        pairs = "".join(f" {name}={value!r}" for name, value in details.items())
        return f"{time} {level:7} {event}{pairs}\n{trace}".rstrip()


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self.lines.put_nowait(self.format(record))

    def write(self) -> None:
        while (line := self.lines.get()) is not None:
            # Unbuffered, so that a blocked write holds no lock that the interpreter's exit needs.
            with contextlib.suppress(OSError):
                os.write(sys.stderr.fileno(), f"{line}\n".encode(errors="backslashreplace"))


@contextlib.contextmanager
def logging_to_stderr(settings: Settings) -> Iterator[None]:
    """Route this process's logs, and write out what is left at the end."""
    handler = _Handler()
    as_json = {"json": True, "text": False}.get(settings.log_format, not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json))
    # Other libraries stay at warnings: below that they log URLs and headers, and so tokens.
    logging.getLogger().addHandler(handler)
    logging.getLogger("iciwin").setLevel(settings.log_level.upper())
    writer = threading.Thread(target=handler.write, name="iciwin-log", daemon=True)
    writer.start()
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(timeout=1)
