"""The standards by name, and from what a user gives to a pool and its transmissions."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    GetJsonSchemaHandler,
    SerializeAsAny,
    TypeAdapter,
    ValidationError,
)

from iciwin._contract.errors import ConfigError, RequestError, describe_problem, shown
from iciwin._contract.fields import canonical, check_keys, plain
from iciwin._contract.standards.base import Standard, TransmissionFields
from iciwin._contract.standards.lte import LtePool
from iciwin._contract.standards.nr import NrPool
from iciwin._contract.standards.wifi import WifiPool

MAX_TRANSMISSIONS = 32

STANDARDS: dict[str, type[Standard]] = {
    "nr_sidelink": NrPool,
    "lte_v2x": LtePool,
    "802.11p": WifiPool,
}


def standard_name(name: object, field: str = "standard") -> str:
    """The key in `STANDARDS` that `name` spells; ConfigError if there is none."""
    try:
        return canonical(name, STANDARDS)
    except ValueError as error:
        raise ConfigError(f"{field}: {error}", field=field) from None


def _problem(error: ValidationError) -> tuple[str, str]:
    """The first problem's field, which may be empty, and its description."""
    first = error.errors()[0]
    return ".".join(map(str, first["loc"][:2])), describe_problem(first)


def _pool(value: Any) -> Standard:
    if isinstance(value, Standard):
        return value
    fields = value if isinstance(value, Mapping) else {"name": value}
    if fields.get("name") is None:
        raise ValueError(f"expected a name, or an object with one: {', '.join(STANDARDS)}")
    name = plain(fields["name"])
    name = canonical("802.11p" if name == "ieee_80211p" else name, STANDARDS)
    model = STANDARDS[name]
    check_keys(fields, model.model_fields)
    try:
        return model.model_validate({**fields, "name": name})
    except ValidationError as error:
        raise ValueError(_problem(error)[1]) from None


class _AnyRegistered:
    """Lists the standards in a JSON Schema, as they are when it is asked for."""

    @staticmethod
    def __get_pydantic_json_schema__(_: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        union = reduce(or_, STANDARDS.values())
        return handler(TypeAdapter(union).core_schema)


StandardField = Annotated[SerializeAsAny[Standard], BeforeValidator(_pool), _AnyRegistered]


def resolve_standard(value: object) -> Standard:
    """The pool of a name, or of an object with `name`; ConfigError names the fault.

    >>> resolve_standard({"name": "LTE-V2X", "bandwidth_mhz": 20}).subchannel_count
    10
    """
    try:
        return _pool(value)
    except ValueError as error:
        raise ConfigError(f"standard: {error}", field="standard") from None


def parse_transmissions(standard: Standard, value: object) -> tuple[TransmissionFields, ...]:
    """A request's `transmissions`, a list or one object, checked for their names and types."""
    listed = [value] if isinstance(value, Mapping | TransmissionFields) else value
    if not isinstance(listed, list | tuple) or len(listed) > MAX_TRANSMISSIONS:
        expected = f"expected a list of at most {MAX_TRANSMISSIONS} objects"
        raise RequestError(f"transmissions: got {shown(value)}, {expected}", field="transmissions")
    parsed = []
    for index, each in enumerate(listed):
        try:
            parsed.append(standard.transmission.model_validate(each))
        except ValidationError as error:
            field, problem = _problem(error)
            where = f"transmissions.{index}{'.' if field else ': '}"
            raise RequestError(where + problem, field="transmissions") from None
    return tuple(parsed)
