"""Finds packets in a stretch of samples, with no word of their timing or frequency."""

from iciwin._receiver.packets.sync.sidelink_packets import MAX_LOOKS, find_sidelink
from iciwin._receiver.packets.sync.sidelink_slots import Slot
from iciwin._receiver.packets.sync.wifi_packets import find_wifi

__all__ = ["MAX_LOOKS", "Slot", "find_sidelink", "find_wifi"]
