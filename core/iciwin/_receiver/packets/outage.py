"""Whether a packet came with too little power for any demodulator, so that none need be tried.

The test goes by all the power that lies on the packet's elements, and takes the channel to be flat.
Motion, offsets, twins and senders that were not found therefore all count in the packet's favour.
"""

import math

import numpy as np
from scipy.linalg.lapack import zposv

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import Observation, Quality
from iciwin._receiver.demodulators.first_try import alone
from iciwin._receiver.demodulators.wiener import Complex
from iciwin._standards import SlotTransmission

_BUSY = 1.25  # a guard symbol with so many times the pilots' noise holds more than noise


def in_outage(seen: Observation, sent: SlotTransmission, quality: Quality) -> bool:
    """For the one wanted sender of a first try, with what that has made of its pilots."""
    if any(each.layers > 1 for each in [*seen.wanted, *seen.known]):
        return False
    return _capacity(alone(seen), sent, quality) < sent.payload_bits


def _capacity(slot: Complex, sent: SlotTransmission, quality: Quality) -> float:
    """The most bits that it can have carried in [14, A, K]; infinite if the noise is unknown."""
    guard, signal = slot[-1], slot[sent.pssch.symbols]
    antennas, carriers = guard.shape
    noise = guard @ guard.conj().T / carriers
    _, inverse, singular = zposv(noise, np.eye(antennas))
    if singular or noise.trace().real > _BUSY * antennas * quality.disturbance:
        return math.inf
    # An interferer on a part of the band leaves the rest cleaner than the mean.
    white = inverse.dot(guard).reshape(antennas, -1, BLOCK)
    blocks = np.add.reduce(np.vecdot(guard.reshape(white.shape), white).real).tolist()
    if not min(blocks) > 0:
        return math.inf
    level = math.exp(math.fsum(map(math.log, blocks)) / len(blocks)) / (antennas * BLOCK)
    heard = np.add.reduce(np.vecdot(signal[:, None], signal[:, :, None]))
    total = np.vdot(inverse, heard).real / (len(signal) * carriers * level)
    snr = max(total - antennas, antennas * quality.power / quality.disturbance)
    return len(sent.pssch.mapping.elements) * math.log2(1 + snr)
