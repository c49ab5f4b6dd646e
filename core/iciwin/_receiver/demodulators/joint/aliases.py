"""Has the channel's estimate locked on to an alias?

Pilots in every D-th symbol cannot see a further m/D of a turn from each symbol to the next. The
data can, unless that is a multiple of a quarter.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.channel import Link
from iciwin._receiver.demodulators.joint.plan import Band
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.tallies import take_tally
from iciwin._receiver.demodulators.joint.tuning import TUNING


def pilot_period(pilots: NDArray[Any]) -> tuple[NDArray[np.intp], int]:
    """The symbols that have any of the `pilots`, [K, B], and D, which is 0 if there is only one."""
    rows = np.flatnonzero(pilots.any(axis=0))
    return rows, int(np.gcd.reduce(np.diff(rows), initial=0))


def likelier_alias(slot: Slot, link: Link) -> Band | None:
    """The link's spectrum, moved to an alias that the data favour, if there is one.

    The estimates must be the first, since decisions would draw the channel to the nearest points.
    """
    u, estimates = link.u, slot.estimates
    found = estimates.mean[u], estimates.variance[u], slot.decided.inflation[u]
    fourth = take_tally(*found, slot.known.bits[u]).fourth
    if 2 * (abs(fourth) - fourth.real).sum() <= TUNING.suspicious:  # the most that any turns gain
        return None
    rows, period = pilot_period(slot.known.pilots[u])
    if period < 2:
        return None
    steps = np.arange(1, period) / period
    turns = np.exp(-8j * np.pi * np.outer(steps, np.arange(len(fourth)) - rows[0]))
    evidence = 2 * ((turns - 1) @ fourth).real
    if evidence.max() <= TUNING.suspicious:
        return None
    length = slot.frame.symbol_length
    step = (link.spectrum.mean * length + float(steps[evidence.argmax()]) + 0.5) % 1 - 0.5
    return Band(round(step / length, 3), round(3**0.5 * link.spectrum.spread, 3))
