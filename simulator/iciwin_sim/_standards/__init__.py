"""The frames of the V2X standards: their pilots, their control, and their codes."""

from collections.abc import Callable

from iciwin_sim._standards.frame import Decoded, Frame
from iciwin_sim._standards.nr import nr_sidelink

STANDARDS: dict[str, Callable[..., Frame]] = {
    "nr_sidelink": nr_sidelink,
}

__all__ = ["STANDARDS", "Decoded", "Frame", "nr_sidelink"]
