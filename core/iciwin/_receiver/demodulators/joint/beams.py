"""Turns the antennas into beams, of which few hear an interferer that comes from one direction.

Each antenna's channel is estimated by itself, which is exact only if their noises are unrelated.
The eigenvectors of the noise's mean covariance make them so. The channel's prior is the same in
every unitary basis, so nothing else has to change.
"""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.tuning import TUNING


def find_beams(slot: Slot) -> NDArray[Any] | None:
    """[A, beams], or None if the slot's noise has no lasting direction, or no antenna is spare."""
    frame = slot.frame
    if not slot.noise.local or slot.received.shape[1] <= len(frame.senders):
        return None
    used = frame.known.power[..., slot.rows].any(axis=0)
    local = slot.noise.covariance[..., : slot.count].transpose(0, 3, 1, 2)
    covariance = local[used].mean(axis=0, dtype=np.complex128)
    powers, beams = np.linalg.eigh(covariance)
    related = covariance.diagonal().real.prod() > TUNING.tolerance * powers.prod()
    return beams if related else None


def through_beams(frame: Frame, beams: NDArray[Any]) -> Frame:
    """The frame as the beams hear it."""
    turned = copy(frame)
    turned.received = np.ascontiguousarray(beams.conj().T @ frame.received, np.complex64)
    turned.noise = None if frame.noise is None else frame.noise @ abs(beams) ** 2
    return turned
