"""A scene's senders, checked against the pool."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Medium, Radio, Tolerance
from iciwin._contract.scenes import SceneSettings
from iciwin._contract.standards import BLOCK, SLOT, slot_of
from iciwin._scenes.scene import scene_link
from iciwin._standards import Sidelink, SlotTransmission, sidelink_of

_DECIDED = {
    "scrambling_id": "it is the CRC of the control",
    "whole_subframe": "the first symbol goes to the receiver's gain control",
}


@dataclass(frozen=True, eq=False, slots=True)
class Footprint:
    """What all senders with the same keywords share.

    Attributes:
        example: One of them, with its control left at the defaults.
        span: The carriers from its first to its last, its control's included.
        level: [14, span], the power of each element over that of the shared channel's.
        fixed: [14, span], the elements whose values follow from the control word, or nearly so.
    """

    example: SlotTransmission
    span: slice
    level: NDArray[np.float32]
    fixed: NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class SlotSender:
    """One transmission.

    Attributes:
        index: Its place in the scene, and `packet` that of its packet's first transmission.
        keywords: The standard's, with only that of the control which was stated or is implied.
        power: Over the noise, on one carrier at one antenna.
    """

    index: int
    packet: int
    slot: int
    keywords: dict[str, Any]
    footprint: Footprint
    medium: Medium
    power: float
    radio: Radio
    tolerance: Tolerance

    def overlaps(self, other: "SlotSender") -> bool:
        """Whether their shared channels have a carrier in common."""
        own, others = self.footprint.example.carriers, other.footprint.example.carriers
        return bool(own.start < others.stop and others.start < own.stop)


def check(settings: SceneSettings, given: Any, earlier: list[SlotSender]) -> SlotSender:
    """The next sender of a scene. ValueError, which starts with the field, if it cannot be."""
    pool: Any = settings.standard
    link = sidelink_of(pool)
    own = _own_keywords(link)
    keywords = {name: x for name, x in given.given().items() if name in own}
    for name, reason in _DECIDED.items():
        if keywords.pop(name, None):
            raise ValueError(f"{name}: in a scene {reason}; leave it out")
    keywords.pop("fft_size", None)  # a frame's `settings` have one, which changes nothing here
    if given.control is not None:
        keywords["control"] = given.control.model_dump(exclude_unset=True, exclude_none=True)
    packet = len(earlier) if given.retransmits is None else given.retransmits
    before = [sender for sender in earlier[packet:] if sender.packet == packet]
    if before:
        versions = pool.redundancy_versions
        keywords.setdefault("redundancy_version", versions[len(before) % len(versions)])
    footprint = _footprint(link, json.dumps(keywords))
    path = scene_link(given, settings, link.fft_size, footprint.example.pssch.mapping.width)
    sender = SlotSender(len(earlier), packet, slot_of(given), keywords, footprint, *path)
    if not before:
        return sender
    codes = [each.footprint.example.pssch.mapping.code for each in (sender, before[0])]
    if len({(code.payload_bits, code.word_bits) for code in codes}) > 1:
        raise ValueError(
            f"retransmits: this transmission holds {codes[0].payload_bits} bits, and the first "
            f"{codes[1].payload_bits}; expected the same transport block and code"
        )

    def naming(own: SlotSender, twin: SlotSender) -> SlotSender:
        implied = link.naming(twin.footprint.example, abs(twin.slot - own.slot), len(before))
        control = own.keywords.get("control", {}) | implied
        return replace(own, keywords=own.keywords | {"control": control})

    earlier[packet] = naming(earlier[packet], sender)
    return naming(sender, earlier[packet])


@lru_cache(maxsize=16)
def _own_keywords(link: Sidelink[Any]) -> set[str]:
    return set(link.pool.transmission.model_fields) - {link.slot_keyword}


@lru_cache(maxsize=128)
def _footprint(link: Sidelink[Any], keywords: str) -> Footprint:
    example = link.send(json.loads(keywords))
    assert example.word is not None
    shared, control = example.carriers, link.pscch.carriers(example.word.subchannel)
    level = np.zeros((SLOT, link.pool.carriers), np.float32)
    level[: example.pssch.symbols.stop, shared] = 1
    level[link.pscch.symbols, control] = link.pscch.amplitude**2
    span = slice(min(shared.start, control.start), max(shared.stop, control.stop))
    fixed = np.zeros(level.shape, np.bool_)
    # The second stage counts too, since two senders' have many fields in common.
    fixed[example.pssch.symbols, shared] = example.pssch.pilots.any(axis=1)
    fixed[link.pscch.symbols, control] = True
    return Footprint(example, span, level[:, span].copy(), fixed[:, span].copy())


@lru_cache(maxsize=64)
def distortion(footprint: Footprint, radio: Radio) -> tuple[slice, NDArray[np.float32] | None]:
    """The carriers that a sender reaches, and there, as `level`, the power that its radio adds."""
    pool, level = footprint.example.pool, footprint.level
    if radio.emission_margins_db is None:
        return footprint.span, level * np.float32(radio.error) if radio.error else None
    whole = np.zeros((SLOT, pool.carriers), np.float32)
    whole[:, footprint.span] = level
    allocated = whole[:, ::BLOCK].max(axis=0) > 0
    emission = radio.emission(allocated, footprint.example.pssch.mapping.width, pool.leakage_db)
    by_symbol = whole.sum(axis=1) / (BLOCK * allocated.sum())
    added = radio.error * whole + np.outer(by_symbol, emission.repeat(BLOCK))
    return slice(0, pool.carriers), added.astype(np.float32)
