"""Finds the control words of a sidelink's slot, on every sub-channel."""

from iciwin._receiver.packets.control.detection import Candidate
from iciwin._receiver.packets.control.finder import ControlChannel, Finder, Found

__all__ = ["Candidate", "ControlChannel", "Finder", "Found"]
