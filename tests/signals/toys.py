"""A standard and an impairment that iciwin does not have."""

from typing import Annotated, Literal

from pydantic import Field

from iciwin._channels import Impairment, Use
from iciwin._contract import ImpairmentField
from iciwin._contract.standards import WifiPool
from iciwin._standards.wifi.frame import wifi_frame


class FastWifi(WifiPool):
    """802.11p at twice the clock."""

    title = "Fast Wi-Fi"
    sample_rate = 20e6
    parts = WifiPool.parts | {"frame": f"{__name__}:fast_wifi"}

    name: Literal["fast_wifi"] = "fast_wifi"


def fast_wifi(*, mcs=2, packet_bytes=300):
    return wifi_frame(FastWifi(), mcs, packet_bytes)


class Hiss(Impairment):
    """A transmitter's own noise, so many dB above its signal."""

    def apply(self, grid, index=0, amplitude=1.0):
        hiss = self.draws.gaussian(
            Use.TAP_ERROR, index, (1, *grid.shape), 10 ** (self.setting / 10)
        )
        return self.inner.apply(grid + hiss[0], index, amplitude)


HISS = ImpairmentField(Annotated[float, Field(le=20)], f"{__name__}:Hiss")
