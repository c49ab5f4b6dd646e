"""Curves of packet error rate over MCS, size and speed, for network simulators."""

from iciwin_sim._tables.driver import Tables
from iciwin_sim._tables.files import PLOT_NAME, TABLE_NAME, summary
from iciwin_sim._tables.links import Keyword, frame_keywords
from iciwin_sim._tables.search import Lattice
from iciwin_sim._tables.table import PerCurve, PerTable

__all__ = [
    "PLOT_NAME",
    "TABLE_NAME",
    "Keyword",
    "Lattice",
    "PerCurve",
    "PerTable",
    "Tables",
    "frame_keywords",
    "summary",
]
