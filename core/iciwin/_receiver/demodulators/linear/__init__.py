"""The usual receivers, to compare with. They are told the channel's true statistics."""

from iciwin._receiver.demodulators.linear.baselines import Genie
from iciwin._receiver.demodulators.linear.conventional import Conventional, Irc
from iciwin._receiver.demodulators.linear.interpolation import Interpolator
from iciwin._receiver.demodulators.linear.soft import MODULATIONS
from iciwin._receiver.demodulators.linear.statistics import Statistics, statistics

__all__ = [
    "MODULATIONS",
    "Conventional",
    "Genie",
    "Interpolator",
    "Irc",
    "Statistics",
    "statistics",
]
