"""What lies between a sender and the receiver, for sweeps and scenes."""

from iciwin._contract.link.description import (
    IMPAIRMENTS,
    MAX_DOPPLER,
    PAIRS,
    ImpairmentField,
    LinkFields,
    SceneLink,
    Snr,
)
from iciwin._contract.link.radios import Correlation, RadioSetting

__all__ = [
    "IMPAIRMENTS",
    "MAX_DOPPLER",
    "PAIRS",
    "Correlation",
    "ImpairmentField",
    "LinkFields",
    "RadioSetting",
    "SceneLink",
    "Snr",
]
