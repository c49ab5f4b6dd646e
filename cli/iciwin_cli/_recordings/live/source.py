"""What a stream's reader returns."""

from collections.abc import Generator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from iciwin_cli._recordings.recording import Recording, Stretch


class Arrival(NamedTuple):
    """Samples as they came.

    Attributes:
        parts: [samples, antennas, 2], in the source's own type.
        lost: How many the source is known to have lost just before them.
        doubted: The latest sample at which I and Q may have fallen out of step, if any.
    """

    stretch: Stretch
    first_sample: int
    parts: NDArray[Any]
    lost: int = 0
    doubted: int | None = None


class Source(NamedTuple):
    """A stream that has begun.

    Attributes:
        recording: It lists only the first stretch.
        arrivals: Waits for each. A source that may never end yields None while nothing comes.
        waits: Whether the source loses nothing while it is not read.
    """

    recording: Recording
    arrivals: Generator[Arrival | None, None, None]
    waits: bool = True


def stretch_from(first_sample: int, tuned_hz: float | None) -> Stretch:
    """A stream's stretch, whose samples come as arrivals."""
    return Stretch(first_sample, tuned_hz, lambda: iter(()))
