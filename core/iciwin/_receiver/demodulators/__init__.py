"""From a grid and its senders' layouts to soft bits. `linear`, the baselines, is a door too."""

from iciwin._receiver.demodulators.base import Layout, Observation
from iciwin._receiver.demodulators.ladder import (
    RECEIVERS,
    Event,
    Ladder,
    Meaning,
    climb_alone,
    soft_bits,
)

__all__ = [
    "RECEIVERS",
    "Event",
    "Ladder",
    "Layout",
    "Meaning",
    "Observation",
    "climb_alone",
    "soft_bits",
]
