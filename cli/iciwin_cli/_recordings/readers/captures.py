"""What SigMF's captures say of a recording's frequency, its time and its gaps.

A field that a later capture leaves out keeps its meaning from the captures before.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from sigmf import keys

from iciwin._contract import shown
from iciwin_cli._recordings.recording import EPOCH, note

_DECIMALS = re.compile(r"[.,](\d+)")
# A recorder's dates often come from its computer's clock, and jitter though no sample is lost.
_JITTER_NS = 10**8


class Capture(NamedTuple):
    """One capture, with what it inherits.

    Attributes:
        nanoseconds: Its time, unless that follows from the capture before.
        after_gap: Whether samples are certain to be missing before it.
    """

    first_sample: int
    tuned_hz: float | None
    nanoseconds: Fraction | None
    after_gap: bool


class _Date(NamedTuple):
    nanoseconds: Fraction
    resolution: Fraction


def follow(
    path: Path, captures: list[dict[str, Any]], offset: int, sample_rate: float
) -> Iterator[Capture]:
    """The captures of checked metadata, with `offset` taken from their starts."""
    period = 10**9 / Fraction(sample_rate or 1)
    counts, dates = list(_counts(captures)), list(_dates(path, captures))
    # The time at which the radio's count was 0. The first date holds for what precedes it, too.
    origins = (
        date.nanoseconds - n * period for (n, _), date in zip(counts, dates, strict=True) if date
    )
    origin = next(origins, -counts[0][0] * period)
    tuned = None
    for index, (capture, (count, jumped), date) in enumerate(
        zip(captures, counts, dates, strict=True)
    ):
        tuned = capture.get(keys.FREQUENCY_KEY) or tuned
        known = jumped or not index
        if date and (step := date.nanoseconds - origin - count * period):
            counted = keys.GLOBAL_INDEX_KEY in capture
            if not counted or abs(step) >= date.resolution:  # or else the count is the finer
                origin, known = origin + step, True
                jumped |= not counted and abs(step) > _JITTER_NS + date.resolution
        time = origin + count * period if known else None
        yield Capture(capture[keys.SAMPLE_START_KEY] - offset, tuned, time, jumped)


def _counts(captures: list[dict[str, Any]]) -> Iterator[tuple[int, bool]]:
    """Each capture's place among all that the radio sampled, and whether its own count jumps."""
    ahead, lost = None, 0
    for capture in captures:
        start = capture[keys.SAMPLE_START_KEY]
        now = capture.get(keys.GLOBAL_INDEX_KEY, start + (ahead or 0)) - start
        jump, ahead = 0 if ahead is None else now - ahead, now
        lost += max(jump, 0)  # a count that starts anew does not tell how many are missing
        yield start + lost, bool(jump)


def _dates(path: Path, captures: list[dict[str, Any]]) -> Iterator[_Date | None]:
    previous, told = None, False
    for capture in captures:
        text, date = capture.get(keys.DATETIME_KEY), None
        if text not in (None, previous):  # some recorders copy the first capture's
            previous = text
            try:
                date = _date(text)
            except (AttributeError, ValueError):
                if not told:
                    note(f"{path}: {keys.DATETIME_KEY} {shown(text)} is no date, and is ignored")
                told = True
        yield date


def _date(text: str) -> _Date:
    """Python's dates stop at microseconds."""
    time = datetime.fromisoformat(text.strip().upper())
    whole = time.replace(microsecond=0, tzinfo=time.tzinfo or UTC) - EPOCH
    decimals = match[1] if (match := _DECIMALS.search(text)) else ""
    resolution = Fraction(10**9, 10 ** len(decimals))
    return _Date(
        whole // timedelta(seconds=1) * 10**9 + int(decimals or 0) * resolution, resolution
    )
