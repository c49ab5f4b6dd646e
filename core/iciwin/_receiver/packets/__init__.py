"""From a signal to packets: find them, read their control, decode, cancel and combine."""

from iciwin._receiver.packets.session import PacketReceiver
from iciwin._receiver.packets.slots import SlotReceiver

__all__ = ["PacketReceiver", "SlotReceiver"]
