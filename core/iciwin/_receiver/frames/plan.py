"""How a frame is to be received."""

from typing import NamedTuple

from iciwin._receiver.aliases import Proceed, Statistics


class Plan(NamedTuple):
    """How to receive a frame.

    Attributes:
        statistics: What is known of the link of a sender that is alone.
        joint: Whether decisions are fed back. If not, only the pilots are used, and one tap.
        widest: Whether to start from the widest Doppler spectrum, instead of choosing one, and
            without a decoder's soft bits, whose scale may be wrong.
    """

    statistics: Statistics
    joint: bool
    proceed: Proceed
    widest: bool = False
