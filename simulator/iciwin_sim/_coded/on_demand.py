"""Effort on demand: a cheap first rung, and the bound below which no dearer one can help."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import resolve_standard
from iciwin._receiver.demodulators import Layout, Observation, soft_bits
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
    pool: Any = resolve_standard(standard)
    settings = dict(link.frame.settings)
    settings["first_resource_block"] = settings["first_resource_block"] or 0
    layout = Layout.of(sidelink_of(pool).transmission(SciHypothesis(settings, {}, None)))
    layout.symbols = slice(0, len(layout.bits))  # a whole subframe goes on with the guard symbol

    def rung(packet: SentPacket, _: None) -> NDArray[Any]:
        grid = packet.heard.received.reshape(len(link.data), link.channel.antennas, -1)
        llr = soft_bits("first_try", Observation(np.ascontiguousarray(grid, complex), [layout]))
        return np.pad(llr[:, 0], ((0, len(grid) - len(llr)), (0, 0), (0, 0)))

    return rung
