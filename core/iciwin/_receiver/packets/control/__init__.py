"""Finds the control words of a sidelink's slot, on every sub-channel."""

from iciwin._receiver.packets.control.finder import ControlChannel, Finder, Found, control_channel

__all__ = ["ControlChannel", "Finder", "Found", "control_channel"]
