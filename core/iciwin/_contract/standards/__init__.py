"""What a session with a `standard` is told, and what it returns."""

from iciwin._contract.standards.cost import (
    MAX_STORED_BITS,
    MAX_STORED_PACKETS,
    SLOT_PASSES,
    WIFI_SPARE_SAMPLES,
    packet_scratch_bytes,
    packet_state_bytes,
    packet_work,
    slots_within,
)
from iciwin._contract.standards.lte import (
    LTE_CARRIERS,
    LTE_PSCCH_BLOCKS,
    LTE_SUBCHANNELS,
    LteControl,
    LtePool,
    LteTransmission,
)
from iciwin._contract.standards.nr import (
    NR_BETAS,
    NR_CARRIERS,
    NR_PSCCH_BLOCKS,
    NR_SUBCHANNELS,
    NrControl,
    NrPool,
    NrTransmission,
)
from iciwin._contract.standards.packet import Packet
from iciwin._contract.standards.pool import BLOCK, SLOT
from iciwin._contract.standards.resolving import (
    MAX_TRANSMISSIONS,
    SidelinkPool,
    Standard,
    StandardField,
    Transmission,
    parse_transmissions,
    resolve_standard,
)
from iciwin._contract.standards.wifi import WifiPool, WifiTransmission

__all__ = [
    "BLOCK",
    "LTE_CARRIERS",
    "LTE_PSCCH_BLOCKS",
    "LTE_SUBCHANNELS",
    "MAX_STORED_BITS",
    "MAX_STORED_PACKETS",
    "MAX_TRANSMISSIONS",
    "NR_BETAS",
    "NR_CARRIERS",
    "NR_PSCCH_BLOCKS",
    "NR_SUBCHANNELS",
    "SLOT",
    "SLOT_PASSES",
    "WIFI_SPARE_SAMPLES",
    "LteControl",
    "LtePool",
    "LteTransmission",
    "NrControl",
    "NrPool",
    "NrTransmission",
    "Packet",
    "SidelinkPool",
    "Standard",
    "StandardField",
    "Transmission",
    "WifiPool",
    "WifiTransmission",
    "packet_scratch_bytes",
    "packet_state_bytes",
    "packet_work",
    "parse_transmissions",
    "resolve_standard",
    "slots_within",
]
