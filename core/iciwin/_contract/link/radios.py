"""What a user may say of a sender's radio, and of the receiver's antennas."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema

from iciwin._contract.errors import shown
from iciwin._contract.fields import (
    Keywords,
    Listed,
    Numeric,
    any_spelling,
    canonical,
    optional,
    plain,
)

RadioName = Literal["ideal", "typical", "limit"]


def _four(margins: tuple[float, ...]) -> tuple[float, ...]:
    if len(margins) not in (1, 4):
        raise ValueError(f"got {len(margins)} margins, expected one or four")
    return margins * (4 // len(margins))


_Margin = Annotated[float, Field(ge=-10, le=200), Numeric]


class RadioFields(Keywords):
    """A named radio, and what differs from it."""

    base: Annotated[RadioName, any_spelling(RadioName)] = Field(
        default="ideal", description="It gives what the other fields leave out."
    )
    evm_db: Annotated[float, Field(ge=-200, le=0), Numeric] | None = optional(
        "The power of the error on its own carriers, over the signal's."
    )
    emission_margins_db: Annotated[tuple[_Margin, ...], Listed, AfterValidator(_four)] | None = (
        optional(
            "How far its in-band emission lies below 3GPP's limit: beside the allocation, far from "
            "it, in its mirror image, and at the carrier. One number stands for all four."
        )
    )
    frequency_error_hz: Annotated[float, Field(ge=0, le=150e3), Numeric] | None = optional(
        "Its carrier is off by up to this, either way."
    )
    timing_error_ns: Annotated[float, Field(ge=0, le=5000), Numeric] | None = optional(
        "On a sidelink, its clock is off by up to this, either way."
    )


def _radio(given: object) -> str | dict[str, Any]:
    if isinstance(given, Mapping):
        return RadioFields.model_validate(given).model_dump(mode="json", exclude_none=True)
    if not isinstance(name := plain(given), str):
        raise ValueError(f"got {shown(given)}, expected ideal, typical, limit or an object")
    return canonical(name, get_args(RadioName))


# It stays plain data, so that it can go into a request or a checkpoint as it is.
RadioSetting = Annotated[
    Any,
    PlainValidator(_radio),
    WithJsonSchema(
        {
            "description": "The transmitter's error, in-band emission and offsets.",
            "anyOf": [
                {"type": "string", "enum": list(get_args(RadioName))},
                RadioFields.model_json_schema(),
            ],
        }
    ),
]
Correlation = Annotated[
    float,
    Field(ge=0, le=1, allow_inf_nan=False, description="Of the fading at any two antennas."),
    Numeric,
]
