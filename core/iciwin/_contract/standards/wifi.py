"""802.11p, whose senders agree on nothing but the channel."""

from typing import Annotated, Any, Literal

from pydantic import Field

from iciwin._contract.errors import shown
from iciwin._contract.fields import Numeric
from iciwin._contract.presets import PRESETS
from iciwin._contract.standards.pool import Keywords


class WifiPool(Keywords):
    """An 802.11p channel of 10 MHz."""

    name: Literal["802.11p"] = "802.11p"

    @property
    def spacing_hz(self) -> float:
        """The spacing of the carriers."""
        return 10e6 / 64

    def config_fields(self, fft_size: int | None = None) -> dict[str, Any]:
        """The fields of Config that the standard fills. ValueError if `fft_size` does not fit."""
        preset = PRESETS[self.name]
        if fft_size not in (None, preset["fft_size"]):
            raise ValueError(f"fft_size: got {shown(fft_size)}, but 802.11p has 64, at 10 MHz")
        return preset | {"carrier_order": "centered", "subcarrier_spacing_hz": self.spacing_hz}


class WifiTransmission(Keywords):
    """One sender's keywords, as for `ieee_80211p`."""

    mcs: Annotated[int, Field(ge=0, le=7), Numeric] | None = None
    packet_bytes: Annotated[int, Field(ge=5, le=4095), Numeric] | None = None
    first_sample: Annotated[int, Field(ge=0, lt=2**31), Numeric] | None = Field(
        default=None, description="Where its preamble starts in the waveform, if that is known."
    )
