"""The one description of a link, for sweeps and scenes, and the registry of its impairments."""

from collections.abc import Collection
from functools import cache
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from iciwin._contract.errors import describe_problem
from iciwin._contract.fields import Keywords, Numeric, optional, plain
from iciwin._contract.link.radios import Correlation, RadioSetting

MAX_DOPPLER = 10.0  # carrier spacings
# Either of a pair stands for the other.
PAIRS = (
    ("speed_kmh", "doppler"),
    ("frequency_offset_hz", "frequency_offset"),
    ("subchannel", "first_resource_block"),
    ("slot", "subframe"),
    ("start_us", "first_sample"),
)
Snr = Annotated[float, Field(ge=-300, le=300), Numeric]

_SPEED_OF_LIGHT_KMH = 299_792_458 * 3.6
_Real = Annotated[float, Numeric]
_adapter = cache(TypeAdapter)


class ImpairmentField(NamedTuple):
    """The type of a setting, and as "module:name" what makes a channel of another and of it."""

    annotation: Any
    wrapper: str


# Each key is a further field of every link. They wrap a channel in this order, the first innermost.
IMPAIRMENTS: dict[str, ImpairmentField] = {
    "antenna_correlation": ImpairmentField(Correlation, "iciwin._channels.base:correlated"),
    # What it adds depends on the allocation, so a scene turns this setting into a `Distortion`.
    "radio": ImpairmentField(RadioSetting, "iciwin._channels.radios:Transmitter"),
}


def _list_impairments(schema: dict[str, Any]) -> None:
    fields = {name: _adapter(each.annotation).json_schema() for name, each in IMPAIRMENTS.items()}
    schema.update(properties=schema["properties"] | fields, additionalProperties=False)


class LinkFields(Keywords):
    """What lies between one sender and the receiver. Its `model_extra` has the impairments."""

    model_config = ConfigDict(extra="allow", json_schema_extra=_list_impairments)

    # Their order is part of the keys of a sweep's checkpoint.
    carrier_ghz: Annotated[float, Field(gt=0, le=1e4), Numeric] | None = optional(
        "It turns the speed into a Doppler shift. Default: 5.9."
    )
    channel: Annotated[str, Field(max_length=100), BeforeValidator(plain)] | None = optional(
        "Its profile. Default: tdl_a, or highway_nlos for 802.11p."
    )
    paths: Annotated[int, Field(ge=1, le=512), Numeric] | None = optional(
        "Of the exponential channel. Default: 3."
    )
    decay_db: Annotated[float, Field(ge=0, le=100), Numeric] | None = optional(
        "From one of those paths to the next. Default: 4.34."
    )
    delay_spread_ns: Annotated[float, Field(ge=0, le=1e9), Numeric] | None = optional(
        "Of tdl_a to tdl_e. Default: 100."
    )
    doppler: Annotated[float, Field(ge=0), Numeric] | None = optional(
        "In place of the speed: the largest shift, in carrier spacings."
    )
    speed_kmh: Annotated[float, Field(ge=0), Numeric] | None = optional(
        "The closing speed. Default: 0, or that of a V2V channel's table."
    )
    frequency_offset: _Real | None = optional(
        "In place of `frequency_offset_hz`, in carrier spacings."
    )
    frequency_offset_hz: _Real | None = None
    snr_db: Snr = Field(
        description="Its mean power on one of its carriers at one antenna, over the noise alone."
    )

    @classmethod
    def accepted(cls) -> Collection[str]:
        return cls.model_fields | IMPAIRMENTS

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        given, impairments = self.__dict__, self.__pydantic_extra__ or {}
        for one, other in PAIRS:
            if given.get(one) is not None and given.get(other) is not None:
                raise ValueError(f"{other}: give {one} or {other}, not both")
        for name, value in impairments.items():
            try:
                impairments[name] = _adapter(IMPAIRMENTS[name].annotation).validate_python(value)
            except ValidationError as error:
                first = error.errors()[0]
                problem = describe_problem({**first, "loc": (name, *first["loc"][:1])})
                raise ValueError(problem) from None
        return self

    def doppler_hz(self, speed_kmh: float) -> float:
        """The largest shift at a closing speed."""
        return 1e9 * (self.carrier_ghz or 5.9) * speed_kmh / _SPEED_OF_LIGHT_KMH


class SceneLink(LinkFields):
    """The link of a scene's sender."""

    timing_offset_ns: _Real | None = optional("How late the signal comes.")
