"""Senders with the same SCI on the same blocks, and so with the same pilots."""

from iciwin._receiver.packets.twins.search import TwinSearch, is_new, is_real

__all__ = ["TwinSearch", "is_new", "is_real"]
