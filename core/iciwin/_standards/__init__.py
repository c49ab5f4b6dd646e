"""The frames of the V2X standards: their pilots, their control, and their codes."""

from iciwin._standards.codes import Bits, Soft
from iciwin._standards.frame import Decoded, Frame
from iciwin._standards.lte.frame import lte_v2x
from iciwin._standards.nr.frame import nr_sidelink
from iciwin._standards.sidelink.carrier import modulate, slot_prefixes
from iciwin._standards.sidelink.pscch import ControlWord, Pscch
from iciwin._standards.sidelink.rules import HarqProcess, SciHypothesis, Sidelink
from iciwin._standards.sidelink.slot_frame import sidelink_of
from iciwin._standards.sidelink.transmission import Pssch, SlotTransmission
from iciwin._standards.wifi.burst import WifiBurst
from iciwin._standards.wifi.frame import ieee_80211p
from iciwin._standards.wifi.signal import WifiSignal
from iciwin._standards.wifi.waveform import wifi_waveform as wifi_samples

__all__ = [
    "Bits",
    "ControlWord",
    "Decoded",
    "Frame",
    "HarqProcess",
    "Pscch",
    "Pssch",
    "SciHypothesis",
    "Sidelink",
    "SlotTransmission",
    "Soft",
    "WifiBurst",
    "WifiSignal",
    "ieee_80211p",
    "lte_v2x",
    "modulate",
    "nr_sidelink",
    "sidelink_of",
    "slot_prefixes",
    "wifi_samples",
]
