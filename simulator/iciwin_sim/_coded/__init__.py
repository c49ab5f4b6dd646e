"""Coded links: a standard's frames through a moving channel, and the receivers that compete."""

from iciwin._receiver.demodulators.linear import Conventional
from iciwin_sim._coded.channel import FrameChannel
from iciwin_sim._coded.link import CodedLink
from iciwin_sim._coded.receivers import Contender, Opener, PacketReceiverName, filters_of
from iciwin_sim._coded.settings import FrameSettings

__all__ = [
    "CodedLink",
    "Contender",
    "Conventional",
    "FrameChannel",
    "FrameSettings",
    "Opener",
    "PacketReceiverName",
    "filters_of",
]
