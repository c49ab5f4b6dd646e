"""Coded links: a standard's frames through a moving channel, and the receivers that compete."""

from iciwin._receiver.demodulators.linear import Conventional, Irc
from iciwin_sim._coded.channel import FrameChannel
from iciwin_sim._coded.link import CodedLink
from iciwin_sim._coded.on_demand import OnDemand, sidelink_first_try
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
    "Interpolating",
    "Irc",
    "Knowing",
    "OnDemand",
    "Opener",
    "PacketReceiver",
    "PacketReceiverName",
    "Processor",
    "sidelink_first_try",
]
