"""The standards' interface and registry, what their sessions are told, and what they return."""

from iciwin._contract.standards.base import Standard, TransmissionFields
from iciwin._contract.standards.lte import (
    LTE_CARRIERS,
    LTE_PSCCH_BLOCKS,
    LTE_SUBCHANNELS,
    LteControl,
    LtePool,
)
from iciwin._contract.standards.nr import (
    NR_BETAS,
    NR_CARRIERS,
    NR_PSCCH_BLOCKS,
    NR_SUBCHANNELS,
    NrControl,
    NrPool,
)
from iciwin._contract.standards.packet import Packet
from iciwin._contract.standards.pool import (
    BLOCK,
    FFT_STEP,
    MAX_STORED_BITS,
    MAX_STORED_PACKETS,
    SLOT,
    SLOT_PASSES,
    SidelinkPool,
    slot_of,
    slots_within,
)
from iciwin._contract.standards.registry import (
    MAX_TRANSMISSIONS,
    STANDARDS,
    StandardField,
    parse_transmissions,
    resolve_standard,
    standard_name,
)
from iciwin._contract.standards.wifi import (
    WIFI_SPARE_SAMPLES,
    WifiPool,
    WifiTransmission,
    packet_samples,
)

__all__ = [
    "BLOCK",
    "FFT_STEP",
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
    "STANDARDS",
    "WIFI_SPARE_SAMPLES",
    "LteControl",
    "LtePool",
    "NrControl",
    "NrPool",
    "Packet",
    "SidelinkPool",
    "Standard",
    "StandardField",
    "TransmissionFields",
    "WifiPool",
    "WifiTransmission",
    "packet_samples",
    "parse_transmissions",
    "resolve_standard",
    "slot_of",
    "slots_within",
    "standard_name",
]
