"""A sweep's results as points, tables, a CSV file and plots."""

from iciwin_sim._sweep.reports.files import plotted, write
from iciwin_sim._sweep.reports.points import Point, points_of
from iciwin_sim._sweep.reports.tables import table
from iciwin_sim._sweep.reports.titles import title

__all__ = ["Point", "plotted", "points_of", "table", "title", "write"]
