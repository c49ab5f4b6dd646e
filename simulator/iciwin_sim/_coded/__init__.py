"""Coded links: a standard's frames through a moving channel, and the receivers that compete."""

from iciwin_sim._coded.channel import FrameChannel, Heard
from iciwin_sim._coded.conventional import Conventional
from iciwin_sim._coded.link import CodedLink
from iciwin_sim._coded.receivers import (
    Estimating,
    Interpolating,
    Knowing,
    Opener,
    PacketReceiver,
    PacketReceiverName,
    Processor,
)
from iciwin_sim._coded.settings import FrameSettings

__all__ = [
    "CodedLink",
    "Conventional",
    "Estimating",
    "FrameChannel",
    "FrameSettings",
    "Heard",
    "Interpolating",
    "Knowing",
    "Opener",
    "PacketReceiver",
    "PacketReceiverName",
    "Processor",
]
