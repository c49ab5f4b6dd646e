"""The frames of the V2X standards: their pilots, their control, and their codes."""

from collections.abc import Callable

from iciwin._standards.carrier import modulate, slot_prefixes
from iciwin._standards.codes import Bits, Soft
from iciwin._standards.emission import Emission, Shared
from iciwin._standards.frame import Decoded, Frame
from iciwin._standards.lte.frame import lte_v2x
from iciwin._standards.nr.frame import nr_sidelink
from iciwin._standards.pscch import ControlWord, Pscch
from iciwin._standards.sidelink import Process, Reading, Sidelink
from iciwin._standards.slot_frame import sidelink_of
from iciwin._standards.wifi import ieee_80211p
from iciwin._standards.wifi_signal import WifiSignal
from iciwin._standards.wifi_waveform import wifi_waveform as wifi_samples

STANDARDS: dict[str, Callable[..., Frame]] = {
    "nr_sidelink": nr_sidelink,
    "lte_v2x": lte_v2x,
    "802.11p": ieee_80211p,
}

__all__ = [
    "STANDARDS",
    "Bits",
    "ControlWord",
    "Decoded",
    "Emission",
    "Frame",
    "Process",
    "Pscch",
    "Reading",
    "Shared",
    "Sidelink",
    "Soft",
    "WifiSignal",
    "ieee_80211p",
    "lte_v2x",
    "modulate",
    "nr_sidelink",
    "sidelink_of",
    "slot_prefixes",
    "wifi_samples",
]
