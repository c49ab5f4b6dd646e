"""The frames of the V2X standards: their pilots, their control, and their codes."""

from collections.abc import Callable

from iciwin._standards.frame import Decoded, Frame
from iciwin._standards.lte import lte_v2x
from iciwin._standards.nr import nr_sidelink
from iciwin._standards.wifi import ieee_80211p

STANDARDS: dict[str, Callable[..., Frame]] = {
    "nr_sidelink": nr_sidelink,
    "lte_v2x": lte_v2x,
    "802.11p": ieee_80211p,
}

__all__ = ["STANDARDS", "Decoded", "Frame", "ieee_80211p", "lte_v2x", "nr_sidelink"]
