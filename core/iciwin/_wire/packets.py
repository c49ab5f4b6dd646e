"""Transmissions and packets on the wire. A payload is bytes in MessagePack, and hex in JSON."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from iciwin._contract import Model, Packet

_FIELDS = tuple(field.name for field in fields(Packet))
_MEASURES = ("snr_db", "frequency_offset_hz", "doppler_hz")


def encode_transmissions(transmissions: Any) -> Any:
    """Parsed ones with just the keywords that were given. Anything else is left as it is."""
    if not isinstance(transmissions, tuple):
        return transmissions
    return [
        each.model_dump(mode="json", exclude_unset=True) if isinstance(each, Model) else each
        for each in transmissions
    ]


def encode_packet(packet: Packet, binary: bool) -> dict[str, Any]:
    """A packet, without the fields that are None."""
    document = {name: value for name in _FIELDS if (value := getattr(packet, name)) is not None}
    return document if binary else document | {"payload": packet.payload.hex()}


def decode_packet(document: Mapping[str, Any]) -> Packet:
    """A packet from the wire, less any fields that a later release has added."""
    known = {name: document[name] for name in _FIELDS if name in document}
    if isinstance(known["payload"], str):
        known["payload"] = bytes.fromhex(known["payload"])
    sent = known["transmission"].items()
    known["transmission"] = {k: tuple(v) if isinstance(v, list) else v for k, v in sent}
    # JSON writes null for a number that is not finite.
    known |= {name: math.nan for name in _MEASURES if known[name] is None}
    return Packet(**known)
