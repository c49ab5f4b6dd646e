"""Error rates against SNR or speed."""

from iciwin_sim._sweep.driver import Sweep, open_pool, sweep
from iciwin_sim._sweep.jobs.base import Receiving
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
    "Receiving",
    "Sweep",
    "Tally",
    "axis_values",
    "cores",
    "open_pool",
    "overridden",
    "plotted",
    "points_table",
    "sweep",
    "sweep_keys",
    "threads",
]
