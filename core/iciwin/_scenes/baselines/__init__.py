"""The usual receivers, to compare with. They are told the channel's true statistics."""

from iciwin._scenes.baselines.conventional import Conventional
from iciwin._scenes.baselines.soft import MODULATIONS, Demapper

__all__ = ["MODULATIONS", "Conventional", "Demapper"]
