"""Shows on standard error how far a file is, or how a stream fares."""

import shutil
import sys
import time
from collections import Counter

from tqdm import tqdm

from iciwin_cli._recordings.live import Intake


def _pace() -> tuple[float, float]:
    """The seconds between updates, and before the first. A log gets a line only now and then."""
    return (0.1, 0.5) if sys.stderr.isatty() else (10, 10)


class Bar:
    """For a file of so many samples."""

    def __init__(self, counts: Counter[str], length: int | None) -> None:
        pace, delay = _pace()
        shape = {"unit": " samples", "unit_scale": True, "leave": False}
        self._counts, self._bar = counts, tqdm(total=length, mininterval=pace, delay=delay, **shape)  # type: ignore[call-overload]

    def update(self) -> None:
        """Show the counts, if that is due."""
        self._bar.update(self._counts["samples"] - self._bar.n)

    def clear(self) -> None:
        """Make way for a line of text."""
        self._bar.clear()

    def close(self) -> None:
        """Take it away."""
        self._bar.close()


class Status:
    """For a stream. It has the methods of a `Bar`, but the last line of a live source stays."""

    def __init__(self, counts: Counter[str], intake: Intake, sample_rate: float) -> None:
        self._counts, self._intake, self._rate = counts, intake, sample_rate
        (self._pace, delay), self._shown = _pace(), False
        self._due = time.monotonic() + delay

    def update(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due, self._shown = now + self._pace, sys.stderr.isatty()
        if self._shown:  # a line that wraps could not be written over
            text = self._text()[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text}\033[K", end="", file=sys.stderr, flush=True)
        else:
            print(self._text(), file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
            self._shown, self._due = False, 0

    def close(self) -> None:
        self.clear()
        if self._intake.was_live or self._intake.lost:
            print(self._text(), file=sys.stderr, flush=True)

    def _text(self) -> str:
        counts, intake = self._counts, self._intake
        seconds = (counts["samples"] + intake.dropped) / self._rate
        return (
            f"status: {seconds:.1f} s, {counts['ok']} decoded; samples: {counts['effort']} with "
            f"less effort, {intake.dropped} dropped" + f", {intake.lost} lost" * bool(intake.lost)
        )
