"""What each writer is given."""

from typing import NamedTuple

from iciwin._contract.standards import Packet


class Found(NamedTuple):
    """A packet and its place in the recording.

    Attributes:
        first_sample: Like the packet's own, it counts the recording's samples.
        samples: Its length in those.
        low_hz: Its lower edge, from the recording's centre. `high_hz` is its upper one.
        tuned_hz: The recording's centre, if it is known.
        carrier_hz: The channel's centre, if it is known.
    """

    packet: Packet
    first_sample: int
    samples: int
    low_hz: float
    high_hz: float
    tuned_hz: float | None
    carrier_hz: float | None

    @property
    def label(self) -> str:
        """Its scheme and its outcome, in a few words."""
        outcome = f"{len(self.packet.payload)} bytes" if self.packet.ok else "CRC failed"
        return f"MCS {self.packet.transmission['mcs']}, {outcome}"
