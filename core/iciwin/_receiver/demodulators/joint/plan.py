"""How a frame is to be received."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from iciwin._receiver.aliases import Proceed, Statistics


class Band(NamedTuple):
    """A flat Doppler spectrum, in carrier spacings."""

    centre: float
    half_width: float


WIDEST = Band(0.0, 1.0)


class Plan(NamedTuple):
    """How to receive a frame.

    Attributes:
        statistics: What is known of the link of a sender that is alone.
        joint: Whether decisions are fed back. If not, only the pilots are used, and one tap.
        band: A Doppler spectrum to start from, instead of choosing one. A decoder's soft bits,
            whose scale may be wrong, are then left out at first.
        beams: [A, beams], what the antennas are combined into first.
        strongest_first: Whether a sender whose pilots lie under a stronger one's data is taken to
            be absent until those have been decided.
    """

    statistics: Statistics
    joint: bool
    proceed: Proceed
    band: Band | None = None
    beams: NDArray[Any] | None = None
    strongest_first: bool = False
