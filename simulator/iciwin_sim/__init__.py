"""A link simulator for fast-fading OFDM: standard channels, and error rates over them."""

from iciwin._standards import Frame, ieee_80211p, lte_v2x, nr_sidelink
from iciwin_sim._fit import SceneModel, fit_scenes
from iciwin_sim._link import Blocks, Link
from iciwin_sim._per import write_per_csv, write_per_wilab
from iciwin_sim._sweep import Point, sweep
from iciwin_sim._tables import PerCurve, PerTable

__all__ = [
    "Blocks",
    "Frame",
    "Link",
    "PerCurve",
    "PerTable",
    "Point",
    "SceneModel",
    "fit_scenes",
    "ieee_80211p",
    "lte_v2x",
    "nr_sidelink",
    "sweep",
    "write_per_csv",
    "write_per_wilab",
]
