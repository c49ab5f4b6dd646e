"""What lies between a sender and the receiver."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from iciwin._contract.fields import Keywords, Numeric, optional, plain

_Real = Annotated[float, Numeric]


class SceneLink(Keywords):
    """What lies between one sender and the receiver, in a sweep's keywords."""

    snr_db: Annotated[float, Field(ge=-300, le=120), Numeric] = Field(
        description="Its mean power on one of its carriers at one antenna, over the noise alone."
    )
    channel: Annotated[str, Field(max_length=100), BeforeValidator(plain)] | None = optional(
        "A sweep's channel. Default: tdl_a, or highway_nlos for 802.11p."
    )
    speed_kmh: Annotated[float, Field(ge=0), Numeric] | None = optional(
        "The closing speed. Default: 0, or that of a V2V channel's table."
    )
    doppler: Annotated[float, Field(ge=0), Numeric] | None = optional(
        "In place of the speed: the largest shift, in carrier spacings."
    )
    carrier_ghz: Annotated[float, Field(gt=0, le=1e4), Numeric] | None = optional(
        "It turns the speed into a Doppler shift. Default: 5.9."
    )
    delay_spread_ns: Annotated[float, Field(ge=0, le=1e9), Numeric] | None = optional(
        "Of tdl_a to tdl_e. Default: 100."
    )
    paths: Annotated[int, Field(ge=1, le=32), Numeric] | None = optional(
        "Of the exponential channel. Default: 3."
    )
    decay_db: Annotated[float, Field(ge=0, le=100), Numeric] | None = optional(
        "From one of those paths to the next. Default: 4.34."
    )
    frequency_offset_hz: _Real | None = None
    frequency_offset: _Real | None = optional("Or in carrier spacings.")
    timing_offset_ns: _Real | None = optional("How late the signal comes.")
