"""What a scene leaves open of a sender: its payload, and the fields of its control."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Use
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.senders import SlotSender
from iciwin._standards import SciHypothesis, Sidelink


class Contents(NamedTuple):
    """One transmission's transport block, and its control."""

    payload: NDArray[np.uint8]
    hypothesis: SciHypothesis


def draw(
    link: Sidelink[Any], stage: Stage, sender: SlotSender, scene: Sequence[SlotSender]
) -> Contents:
    """Those of one of the scene's senders."""
    first = scene[sender.packet]
    fleet = _fleet(link, sender, scene) if stage.settings.control_words == "fleet" else {}
    rng = stage.draws(first.index).generator(Use.DATA, 0)
    counts = link.packet_fields
    drawn = dict(zip(counts, rng.integers(list(counts.values())).tolist(), strict=True))
    stated = fleet | first.keywords.get("control", {})
    control = {name: stated.get(name, value) for name, value in drawn.items()}
    bits = sender.footprint.example.payload_bits
    payload = np.unpackbits(np.frombuffer(rng.bytes(-(-bits // 8)), np.uint8))[:bits]
    if sender is not first:
        rng = stage.draws(sender.index).generator(Use.DATA, 0)
    reserved = link.reservations(sender.footprint.example, rng)
    control |= {name: fleet.get(name, value) for name, value in reserved.items()}
    control |= sender.keywords.get("control", {})
    own = {"control": control, link.slot_keyword: sender.slot % link.pool.slots}
    return Contents(payload, link.announced(sender.keywords | own))


def _fleet(link: Sidelink[Any], sender: SlotSender, scene: Sequence[SlotSender]) -> dict[str, int]:
    later = [
        (each.slot - sender.slot, each.footprint.example.word.subchannel)
        for each in scene[sender.index + 1 :]
        if each.packet == sender.packet and each.footprint.example.word
    ]
    return dict(
        link.pool.fleet_control(sender.footprint.example.settings["resource_blocks"], later)
    )
