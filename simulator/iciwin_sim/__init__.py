"""A link simulator for fast-fading OFDM."""

from iciwin_sim._blocks import Blocks
from iciwin_sim._link import Link
from iciwin_sim._per import write_per_csv, write_per_wilab

__all__ = ["Blocks", "Link", "write_per_csv", "write_per_wilab"]
