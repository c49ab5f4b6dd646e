"""Tests of what a sender's pilots leave: does its channel lie where the prior says?

Each is made on a link's observations, while these hold only what is known before it is heard.
"""

import numpy as np

from iciwin._receiver.demodulators.joint.channel import Link
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.estimation.echoes import strongest_echo


def as_expected(link: Link) -> bool:
    """Whether the pilots are as far from the solution as noise would put them."""
    energy, count = link.posterior.equations.energy()
    return bool(energy - link.posterior.explained < 1.05 * count + 2 * count**0.5)


def stray_echo(slot: Slot, link: Link) -> bool:
    """Whether the residual peaks at some delay, as it would for an unexpected one."""
    rows = np.flatnonzero(slot.known.pilots[link.u].any(axis=0))
    heard = link.observations, slot.channel.terms[link.u], rows, link.posterior.equations.tiles
    peak, weight, squares = strongest_echo(*heard, link.delays.axis.adjoint)
    count = weight**2 / (squares + 1e-300) + 1e-9
    # Five standard deviations of a mean of `count` powers, with its skew, and 30% for the model.
    return bool(peak > weight * (1.3 + 5 / count**0.5 + 8 / count))


def unseen_offset(slot: Slot, link: Link) -> float:
    """The frequency offset that the pilots' leakage shows beyond the estimate's, if that is sure.

    Sparse pilots have aliases in Doppler, but what they leak has none.
    """
    if link.observations.right.shape[2] < 2:
        return 0.0
    curvature, right = link.observations
    level, slope = (slot.channel.terms[link.u, :, order] for order in range(2))
    cross = curvature[:, :, 2] - 1j * curvature[:, :, 3]
    left = right[:, :, 1] - cross * level - curvature[:, :, 1] * slope
    weight = float(np.vdot(level, curvature[:, :, 1] * level).real) + 1e-30
    turn = float(np.vdot(level, left).imag)
    offset = turn / weight * 3**0.5 / np.pi
    return offset if turn**2 / weight > 2 * TUNING.decisive and abs(offset) > TUNING.slow else 0.0
