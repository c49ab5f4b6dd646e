"""From a grid and its senders' layouts to soft bits. `linear`, the baselines, is a door too."""

from iciwin._receiver.demodulators.base import Layout, Observation
from iciwin._receiver.demodulators.ladder import (
    RECEIVERS,
    Effort,
    Event,
    Ladder,
    Meaning,
    allows,
    climb_alone,
    limited_to,
    soft_bits,
)

__all__ = [
    "RECEIVERS",
    "Effort",
    "Event",
    "Ladder",
    "Layout",
    "Meaning",
    "Observation",
    "allows",
    "climb_alone",
    "limited_to",
    "soft_bits",
]
