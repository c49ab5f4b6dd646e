"""Effort on demand: a cheap first rung, and the bound below which no dearer one can help."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SLOT, resolve_standard
from iciwin._receiver.demodulators import Layout, Observation, demodulator
from iciwin._standards import SciHypothesis, sidelink_of
from iciwin_sim._coded.link import CodedLink, SentPacket


def in_outage(link: CodedLink, packet: SentPacket) -> bool:
    """Whether the fade leaves less capacity than the payload needs, so that every receiver fails.

    This is Shannon's bound with the true channel, in which all that leaks counts as signal. The
    codes here need over 1 dB more. It spares the receiver about half of the packets that it loses.
    """
    channel, medium = link.channel, link.channel.medium
    power = np.abs(packet.heard.response.reshape(len(link.data), channel.antennas, -1)) ** 2
    shift = medium.doppler * medium.profile.reach + abs(medium.frequency_offset)
    leaked = channel.antennas * min((np.pi * shift) ** 2 / 3, 1)
    bits = np.log2(1 + (power.sum(axis=1)[link.data] + leaked) / channel.noise_variance)
    if link.spreading == "none":
        bits = np.minimum(bits, link.width)
    return bool(bits.sum() < link.frame.payload_bits)


def first_try(link: CodedLink, standard: str) -> Callable[[SentPacket, None], NDArray[Any]]:
    """The sidelinks' own, which runs in this process."""
    frame = link.frame
    settings = frame.settings | {
        "first_resource_block": frame.settings["first_resource_block"] or 0
    }
    pool: Any = resolve_standard(standard)
    layout = Layout.of(sidelink_of(pool).transmission(SciHypothesis(settings, {}, None)))

    def soft_bits(packet: SentPacket, _: None) -> NDArray[Any]:
        grid = np.zeros((SLOT, link.channel.antennas, link.data.shape[1]), np.complex128)
        grid[frame.symbols] = packet.heard.received.reshape(len(link.data), *grid.shape[1:])
        heard = next(iter(demodulator("first_try")(Observation(grid, [layout])))).llr[:, 0]
        # A whole subframe ends with the guard symbol.
        return np.pad(heard, ((0, len(link.data) - len(heard)), (0, 0), (0, 0)))

    return soft_bits
