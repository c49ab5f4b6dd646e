"""A radio's recording, whatever file it is in: its settings, and a way to stream its samples."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_cli._shell import say

Samples = NDArray[np.complex64]  # [samples, antennas]

BLOCK_VALUES = 2**18  # read at a time
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def note(text: str) -> None:
    """Tell the user something that does not stop the work."""
    say("note", text)


class Stretch(NamedTuple):
    """Samples that were taken without retuning, and with no marked gap among them.

    Attributes:
        first_sample: Its place in the recording, where lost samples do not count.
        tuned_hz: The frequency at its centre, if the file says.
        blocks: Streams its samples. It may be called only once.
    """

    first_sample: int
    tuned_hz: float | None
    blocks: Callable[[], Iterator[Samples]]


@dataclass
class Recording:
    """What a reader returns.

    Attributes:
        datatype: In SigMF's names, or `ci24_le`.
        length: In samples; None for a pipe.
        sample_rate: 0 if the file does not say.
        clock: Samples whose time is known, each with its nanoseconds, in order. They count from
            1970, or else from wherever the radio's own clock began.
        dataset: The file that holds nothing but these samples, if there is one.
        metadata: The SigMF document that came with it.
        likelier_datatype: One that fits the bytes better than `datatype`.
    """

    name: str
    datatype: str
    antennas: int
    length: int | None
    stretches: list[Stretch]
    sample_rate: float = 0.0
    clock: list[tuple[int, int | Fraction]] = field(default_factory=list)
    dataset: Path | None = None
    metadata: dict[str, Any] | None = None
    likelier_datatype: str | None = None

    def nanoseconds(self, sample: int) -> int:
        """A sample's time since 1970, or since the start if the file has no date."""
        known = bisect_right(self.clock, sample, key=lambda entry: entry[0])
        since, time = self.clock[max(known - 1, 0)] if self.clock else (0, 0)
        return round(time + (sample - since) * 10**9 / Fraction(self.sample_rate))

    def elapsed(self, sample: int) -> float:
        """The seconds from the first sample to this one, gaps included."""
        return (self.nanoseconds(sample) - self.nanoseconds(0)) / 1e9

    def gaps(self) -> list[tuple[int, float]]:
        """Each sample at which the clock jumps and a stretch starts, with the jump in seconds."""
        period, starts = 1 / self.sample_rate, (each.first_sample for each in self.stretches[1:])
        steps = ((at, (self.nanoseconds(at) - self.nanoseconds(at - 1)) / 1e9) for at in starts)
        return [(at, step - period) for at, step in steps if abs(step - period) > period / 2 + 2e-9]
