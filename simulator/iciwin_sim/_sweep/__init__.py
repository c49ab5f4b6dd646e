"""Error rates against SNR or speed."""

from iciwin_sim._sweep.driver import sweep
from iciwin_sim._sweep.report import Point

__all__ = ["Point", "sweep"]
