"""Opens the frames that release 0.2 pickled with all their insides, by making them anew."""

import warnings
from collections.abc import Callable
from typing import Any

from iciwin import _standards
from iciwin._standards import Decoded

__all__ = ["Convolutional", "Crc", "Decoded", "Frame", "Ldpc", "Segments", "Turbo"]

# By the first word of a frame's title.
_MAKERS: dict[str, Callable[..., _standards.Frame]] = {
    "NR": _standards.nr_sidelink,
    "LTE-V2X": _standards.lte_v2x,
    "802.11p": _standards.ieee_80211p,
}


class Frame(_standards.Frame):
    """Turns into today's frame of the same settings as it is loaded."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        with warnings.catch_warnings(action="ignore"):  # its maker has been warned already
            frame = _MAKERS[state["_title"].split()[0]](**state["settings"])
        vars(self).update(vars(frame), config=state["config"])
        object.__setattr__(self, "__class__", type(frame))


class _Discarded:
    """A part of such a frame, of which nothing is needed."""

    def __new__(cls, *fields: object) -> "_Discarded":
        return super().__new__(cls)


Convolutional = Crc = Ldpc = Segments = Turbo = _Discarded
