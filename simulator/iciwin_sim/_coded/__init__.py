"""Coded links: a standard's frames through a moving channel, and the receivers that compete."""

from iciwin_sim._coded.channel import FrameChannel, Heard
from iciwin_sim._coded.conventional import Conventional

__all__ = ["Conventional", "FrameChannel", "Heard"]
