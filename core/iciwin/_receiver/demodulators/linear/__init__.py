"""The usual receivers, to compare with. They are told the channel's true statistics."""

from iciwin._receiver.demodulators.linear.conventional import Conventional, Irc
from iciwin._receiver.demodulators.linear.linear import Format, from_pilots, from_truth
from iciwin._receiver.demodulators.linear.soft import MODULATIONS, Demapper
from iciwin._receiver.demodulators.linear.statistics import statistics

__all__ = [
    "MODULATIONS",
    "Conventional",
    "Demapper",
    "Format",
    "Irc",
    "from_pilots",
    "from_truth",
    "statistics",
]
