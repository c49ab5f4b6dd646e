"""A link simulator for fast-fading OFDM: standard channels, and error rates over them."""

from iciwin_sim._link import Blocks, Link
from iciwin_sim._per import write_per_csv, write_per_wilab
from iciwin_sim._sweep import Point, sweep

__all__ = ["Blocks", "Link", "Point", "sweep", "write_per_csv", "write_per_wilab"]
