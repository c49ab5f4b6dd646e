"""Scenes of NR sidelink and LTE-V2X, whose senders keep to slots and sub-channels."""

from iciwin._scenes.sidelink.receiving import receive
from iciwin._scenes.sidelink.senders import check

__all__ = ["check", "receive"]
