"""From a grid and its senders' layouts to soft bits. `base` has the interface, `ladder` the rest.

Importing this loads no kernels. `linear`, with the baselines, is a door too.
"""

from iciwin._receiver.demodulators.base import Layout, Observation
from iciwin._receiver.demodulators.ladder import RECEIVERS, Event, Ladder, climb_alone, demodulator

__all__ = ["RECEIVERS", "Event", "Ladder", "Layout", "Observation", "climb_alone", "demodulator"]
