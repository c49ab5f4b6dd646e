"""From a grid and its senders' layouts to soft bits. `linear`, the baselines, is a door too."""

from iciwin._receiver.demodulators.base import Layout, Observation
from iciwin._receiver.demodulators.ladder import (
    DEMODULATORS,
    RECEIVERS,
    Effort,
    Event,
    Ladder,
    Meaning,
    allows,
    climb_alone,
    demodulator,
    limited_to,
    soft_bits,
)

__all__ = [
    "DEMODULATORS",
    "RECEIVERS",
    "Effort",
    "Event",
    "Ladder",
    "Layout",
    "Meaning",
    "Observation",
    "allows",
    "climb_alone",
    "demodulator",
    "limited_to",
    "soft_bits",
]
