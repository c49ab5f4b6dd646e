"""The usual receivers, to compare with. They are told the channel's true statistics."""

from iciwin._scenes.baselines.conventional import Conventional, Irc
from iciwin._scenes.baselines.linear import Format, from_pilots, from_truth
from iciwin._scenes.baselines.soft import MODULATIONS, Demapper
from iciwin._scenes.baselines.statistics import statistics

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
