"""Error rates against SNR or speed."""

from iciwin_sim._sweep.driver import Sweep, sweep
from iciwin_sim._sweep.pools import cores, threads
from iciwin_sim._sweep.reports import Point, plotted
from iciwin_sim._sweep.reports import table as points_table
from iciwin_sim._sweep.scenarios import (
    AXES,
    LINK_AXES,
    PACKET_RECEIVERS,
    axis_values,
    overridden,
    sweep_keys,
)
from iciwin_sim._sweep.tally import Tally

__all__ = [
    "AXES",
    "LINK_AXES",
    "PACKET_RECEIVERS",
    "Point",
    "Sweep",
    "Tally",
    "axis_values",
    "cores",
    "overridden",
    "plotted",
    "points_table",
    "sweep",
    "sweep_keys",
    "threads",
]
