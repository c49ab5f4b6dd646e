"""Makes whole samples of bytes that come in any portions, from a source that may start anew."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin_cli._recordings.readers.datatypes import bits_per_byte, component
from iciwin_cli._recordings.recording import Recording

JUDGED_BYTES = 2**11
RESTART_SECONDS = 0.02  # no program starts sooner

_CLEARLY_SHORTER = 0.25  # bits for each byte


class Framer:
    """A source that stops in mid-sample may go on from there, or start anew with a whole sample.

    The next bytes show where each value begins. Only a decoded packet shows which of them are I.

    Attributes:
        width: The bytes of a sample.
        held: Those of one that is not whole yet.
        count: The samples so far.
        doubted: The latest of them at which I and Q may have fallen out of step, if any.
    """

    def __init__(self, recording: Recording) -> None:
        self._part, self._antennas = component(recording.datatype), recording.antennas
        self.width = 2 * self._part.itemsize * self._antennas
        self.held, self.count = b"", 0
        self.doubted: int | None = None

    @property
    def is_within_value(self) -> bool:
        """Whether, after a stop, `take` needs JUDGED_BYTES to tell where the values begin."""
        return len(self.held) % self._part.itemsize > 0

    def take(self, data: bytes | memoryview, stopped: bool) -> NDArray[Any]:
        """[samples, antennas, 2]. `stopped` tells whether the source has, since the last call."""
        part = self._part
        if stopped and self.is_within_value and len(data) >= JUDGED_BYTES:
            head = bytes(data[:JUDGED_BYTES])
            continued = (self.held + head)[:JUDGED_BYTES]
            if bits_per_byte(head, part) < bits_per_byte(continued, part) - _CLEARLY_SHORTER:
                self.held = b""
        # Once the pairs are in doubt, so is whether any later stop is between an I and its Q.
        halved = len(self.held) % (2 * part.itemsize) == part.itemsize
        if stopped and (halved or self.doubted is not None):
            self.doubted = self.count
        data = self.held + data if self.held else data
        whole = len(data) // self.width
        self.held, self.count = bytes(data[whole * self.width :]), self.count + whole
        return np.frombuffer(data, part, 2 * whole * self._antennas).reshape(-1, self._antennas, 2)
