"""Has the estimate locked on to an alias of the carrier frequency offset (CFO) or Doppler?

Pilots in every D-th symbol cannot see a further m/D of a cycle from each symbol to the next. Their
ICI can, and so can the data's fourth power, unless that is a multiple of a quarter.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.estimation.link import Link
from iciwin._receiver.demodulators.joint.inputs import Band
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.results.assessment import take_tally
from iciwin._receiver.demodulators.joint.senders import pilot_period
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.arrays import Belief
from iciwin_kernels._lanes.types import LANES


@lru_cache(maxsize=32)
def _aliases(first: int, period: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The steps m/D, and how each changes the fourth powers of a segment, [D - 1, LANES]."""
    steps = np.arange(1, period) / period
    return steps, np.exp(-8j * np.pi * np.outer(steps, np.arange(LANES) - first)) - 1


def likelier_alias(model: Model, link: Link, points: Belief) -> Band | None:
    """The link's spectrum, moved to an alias that the data favour, if there is one.

    The `points` must be the first, since decisions would draw the channel to the nearest points.
    """
    u, known, inflation = link.u, model.segment.known, model.beliefs.decided.inflation
    rows, period = pilot_period(model.segment.pilots(u))
    if period < 2:
        return None
    _, fourth = take_tally(points.mean[u], points.variance[u], inflation[u], known.bits[u])
    steps, changes = _aliases(int(rows[0]), period)
    evidence = [2 * own.real for own in (changes @ fourth).tolist()]
    if (best := max(evidence)) <= TUNING.suspicious:
        return None
    length = model.frame.symbol_length
    step = (link.spectrum.mean * length + float(steps[evidence.index(best)]) + 0.5) % 1 - 0.5
    return Band(round(step / length, 3), round(3**0.5 * link.spectrum.spread, 3))


def residual_cfo(model: Model, link: Link) -> float:
    """The CFO that the pilots' ICI shows beyond the estimate's, if that is sure."""
    if link.observations.right.shape[2] < 2:
        return 0.0
    curvature, right = link.observations
    level, slope = (model.channel.terms[link.u, :, order] for order in range(2))
    cross = curvature[:, :, 2] - 1j * curvature[:, :, 3]
    left = right[:, :, 1] - cross * level - curvature[:, :, 1] * slope
    weight = float(np.vdot(level, curvature[:, :, 1] * level).real) + 1e-30
    phase = float(np.vdot(level, left).imag)
    offset = phase / weight * 3**0.5 / np.pi
    return offset if phase**2 / weight > 2 * TUNING.decisive and abs(offset) > TUNING.slow else 0.0
