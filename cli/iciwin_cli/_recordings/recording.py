"""A radio's recording, whatever file it is in: its settings, and a way to stream its samples."""

import sys
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]  # [samples, antennas]

BLOCK_VALUES = 2**18  # read at a time


def note(text: str) -> None:
    """Tell the user something that does not stop the work."""
    over_progress_bar = "\r\033[K" if sys.stderr.isatty() else ""
    print(f"{over_progress_bar}note: {text}", file=sys.stderr)


class Stretch(NamedTuple):
    """Samples that were taken without retuning.

    Attributes:
        first_sample: Its place in the recording.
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
        datatype: In SigMF's names.
        length: In samples; None for a pipe.
        sample_rate: 0 if the file does not say.
        clock: Samples whose time is known, each with its nanoseconds since 1970, in order.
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
    clock: list[tuple[int, int]] = field(default_factory=list)
    dataset: Path | None = None
    metadata: dict[str, Any] | None = None
    likelier_datatype: str | None = None

    def nanoseconds(self, sample: int) -> int:
        """A sample's time since 1970, or since the start if the file has no date."""
        known = bisect_right(self.clock, sample, key=lambda entry: entry[0])
        since, time = self.clock[max(known - 1, 0)] if self.clock else (0, 0)
        return time + round((sample - since) / self.sample_rate * 1e9)
