"""Senders with the same SCI on the same blocks, and so with the same pilots."""

from iciwin._receiver.packets.twins.search import TwinSearch, is_new, is_real
from iciwin._receiver.packets.twins.site import FASTEST_HZ

__all__ = ["FASTEST_HZ", "TwinSearch", "is_new", "is_real"]
