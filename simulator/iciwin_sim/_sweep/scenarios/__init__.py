"""Turns what a user asks of a sweep into one job for each point, and a rule for stopping."""

from iciwin_sim._sweep.scenarios.axes import AXES, axis_values
from iciwin_sim._sweep.scenarios.base import Scenario
from iciwin_sim._sweep.scenarios.packets import LINK_AXES
from iciwin_sim._sweep.scenarios.packets import RECEIVERS as PACKET_RECEIVERS
from iciwin_sim._sweep.scenarios.planning import overridden, plan, sweep_keys

__all__ = [
    "AXES",
    "LINK_AXES",
    "PACKET_RECEIVERS",
    "Scenario",
    "axis_values",
    "overridden",
    "plan",
    "sweep_keys",
]
