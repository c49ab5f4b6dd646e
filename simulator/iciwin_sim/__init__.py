"""A link simulator for fast-fading OFDM."""

from iciwin_sim._blocks import Blocks
from iciwin_sim._link import Link

__all__ = ["Blocks", "Link"]
