"""Tests on a sender's pilots: is it there, and does its channel lie where the prior says?

Each is made on a link's observations, while these hold only what is known before it is heard.
"""

import math

import numpy as np

from iciwin._receiver.frames.channel import Link
from iciwin._receiver.frames.slot import Slot
from iciwin._receiver.frames.tuning import TUNING


def _energy(link: Link) -> tuple[float, int]:
    """The pilots' power over their noise, summed, and their number. Tiles count their overlap."""
    energy, count = 0.0, 0
    for tile in link.delays.tiles:
        weights, right = (array[tile.heard, :, 0] for array in link.observations)
        energy += float(np.vdot(right, right / (weights + np.float32(1e-30))).real)
        count += int(np.count_nonzero(weights))
    return energy, count


def as_expected(link: Link) -> bool:
    """Whether the pilots are as far from the solution as noise would put them."""
    energy, count = _energy(link)
    return energy - link.posterior.explained < 1.05 * count + 2 * count**0.5


def signal_evidence(slot: Slot, link: Link) -> float:
    """The log of how much likelier the pilots are with the sender than without.

    Where the noise was estimated, the hypothesis without the sender may choose a level of its own.
    """
    noise, evidence = slot.noise, link.posterior.evidence
    if noise.stated is not None and not noise.local and (noise.level <= noise.stated).all():
        return evidence
    energy, count = _energy(link)
    ratio = max(energy / max(count, 1), 1)
    return evidence - count * (ratio - 1 - math.log(ratio))


def detect_signal(slot: Slot, link: Link) -> bool:
    """Whether the pilots were found."""
    link.evidence = signal_evidence(slot, link)
    return link.evidence > TUNING.heard


def stray_echo(slot: Slot, link: Link) -> bool:
    """Whether the pilots' residual peaks at some delay, as it would for an unexpected one."""
    rows = np.flatnonzero(slot.known.pilots[link.u].any(axis=0))
    curvature, right = (array[..., rows] for array in link.observations)
    terms = slot.channel.terms[link.u][..., rows]
    left = right[:, :, 0] - curvature[:, :, 0] * terms[:, 0]
    if right.shape[2] > 1:
        left -= (curvature[:, :, 2] + 1j * curvature[:, :, 3]) * terms[:, 1]
    peak = link.delays.periodogram(left.reshape(len(left), -1)).max()
    weights = np.array(
        [curvature[tile.heard, :, 0].sum(axis=0) for tile in link.delays.tiles], float
    )
    count = weights.sum() ** 2 / (np.vdot(weights, weights) + 1e-300) + 1e-9
    # Five standard deviations of a mean of `count` powers, with its skew, and 30% for the model.
    return bool(peak > weights.sum() * (1.3 + 5 / count**0.5 + 8 / count))
