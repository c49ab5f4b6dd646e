"""Samples on their way from a file or a stream to the cutter."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from multiprocessing.connection import Connection
from typing import NamedTuple, Protocol

from iciwin._receiver.demodulators import Effort
from iciwin_cli._recordings.recording import Samples, Stretch

PAUSE_SECONDS = 0.2  # that a stream's samples wait for the rest of their piece


class Block(NamedTuple):
    """Samples with their place.

    Attributes:
        doubted: The latest sample at which I and Q may have fallen out of step, if any.
    """

    stretch: Stretch
    first_sample: int
    samples: Samples
    doubted: int | None = None


class Lull(Enum):
    """Why there are no samples."""

    WAIT = auto()
    PAUSE = auto()  # they are overdue, so those that have come should not wait for them
    END = auto()


class Feed(Protocol):
    """A file's or a stream's samples."""

    @property
    def bell(self) -> Connection | None:
        """A stream's can be read when `take` has something new to give."""

    def take(self, wanted: int) -> Block | Lull:
        """The next samples. A stream gathers about so many."""

    def is_ahead(self, samples: int) -> bool:
        """Whether the source is live, and so many of its samples are waiting."""

    def effort(self) -> Effort:
        """What the source leaves time for."""


class FileFeed:
    """The `Feed` of stretches that can be read at any time."""

    bell = None

    def __init__(self, stretches: Iterable[Stretch]) -> None:
        self._blocks = _blocks(stretches)

    def take(self, wanted: int) -> Block | Lull:
        """As many as the reader gives."""
        return next(self._blocks, Lull.END)

    def is_ahead(self, samples: int) -> bool:
        """A file is not live."""
        return False

    def effort(self) -> Effort:
        """A file has time."""
        return Effort.FULL


def _blocks(stretches: Iterable[Stretch]) -> Iterator[Block]:
    for stretch in stretches:
        first = stretch.first_sample
        for samples in filter(len, stretch.blocks()):
            yield Block(stretch, first, samples)
            first += len(samples)
