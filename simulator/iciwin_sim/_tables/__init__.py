"""Curves of packet error rate over MCS, size and speed, for network simulators."""

from iciwin_sim._tables.curve import Curve, Lattice
from iciwin_sim._tables.driver import Tables
from iciwin_sim._tables.files import TABLE_NAME, summary

__all__ = ["TABLE_NAME", "Curve", "Lattice", "Tables", "summary"]
