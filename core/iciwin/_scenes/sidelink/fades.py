"""The fading that a scene's senders meet, without their signals, in a small part of the time."""

from collections.abc import Iterator, Sequence
from typing import Any

from iciwin._channels import OfdmChannel, Single, correlated
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.air import slot_numerology
from iciwin._scenes.sidelink.senders import SlotSender
from iciwin._standards import sidelink_of


def fades(
    stage: Stage, scene: Sequence[SlotSender], carriers: slice
) -> Iterator[tuple[Single, float]]:
    """By sender, its first layer's response on some `carriers`, and its radio's delay in ns.

    A retransmission is given those of its packet's first transmission.
    """
    pool: Any = stage.settings.standard
    link = sidelink_of(pool)
    rate = link.fft_size * pool.spacing_hz
    numerology = slot_numerology(link, 0).part(slice(None), carriers)
    for sender in scene:
        draws = stage.draws(sender.packet)
        medium = sender.tolerance.drawn(sender.medium, draws)
        channel = OfdmChannel(medium, numerology, stage.settings.antennas, draws)
        if correlation := dict(medium.impairments).get("antenna_correlation"):
            channel = correlated(channel, correlation)
        late_ns = 1e9 * (medium.timing_offset - sender.medium.timing_offset) / rate
        yield channel.response(channel.gains(0)), late_ns
