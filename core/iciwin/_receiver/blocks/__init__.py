"""Blocks whose channel is known, or is not needed."""

from iciwin._receiver.blocks.channels import LONE_SOURCES
from iciwin._receiver.blocks.receiver import BlockReceiver
from iciwin._receiver.blocks.window_only import WindowReceiver

__all__ = ["LONE_SOURCES", "BlockReceiver", "WindowReceiver"]
