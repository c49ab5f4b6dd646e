"""Error rates against SNR or speed."""

from iciwin_sim._sweep.driver import Sweep, sweep
from iciwin_sim._sweep.pools import cores, threads
from iciwin_sim._sweep.report import Point
from iciwin_sim._sweep.report import table as points_table
from iciwin_sim._sweep.scenario import AXES, KEYS
from iciwin_sim._sweep.tally import Tally

__all__ = ["AXES", "KEYS", "Point", "Sweep", "Tally", "cores", "points_table", "sweep", "threads"]
