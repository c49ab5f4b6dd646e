"""From what a user gives to a pool and its transmissions, or to an error that names the fault."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from iciwin._contract.errors import ConfigError, RequestError, shown
from iciwin._contract.fields import check_keys, plain
from iciwin._contract.names import canonical
from iciwin._contract.standards.lte import LtePool, LteTransmission
from iciwin._contract.standards.nr import NrPool, NrTransmission
from iciwin._contract.standards.wifi import WifiPool, WifiTransmission

MAX_TRANSMISSIONS = 32

SidelinkPool = NrPool | LtePool
Standard = NrPool | LtePool | WifiPool
Transmission = NrTransmission | LteTransmission | WifiTransmission

_MODELS: dict[str, tuple[type[Standard], type[Transmission]]] = {
    "nr_sidelink": (NrPool, NrTransmission),
    "lte_v2x": (LtePool, LteTransmission),
    "802.11p": (WifiPool, WifiTransmission),
}


def _problem(error: ValidationError) -> tuple[str, str]:
    """The first problem's field, which may be empty, and its description."""
    # That module imports Config, which imports this one.
    from iciwin._contract.resolving import describe_problem

    first = error.errors()[0]
    return ".".join(map(str, first["loc"][:2])), describe_problem(first)


def _pool(value: Any) -> Standard:
    if isinstance(value, Standard):
        return value
    fields = value if isinstance(value, Mapping) else {"name": value}
    if fields.get("name") is None:
        raise ValueError(f"expected a name, or an object with one: {', '.join(_MODELS)}")
    name = plain(fields["name"])
    name = canonical("802.11p" if name == "ieee_80211p" else name, _MODELS)
    model = _MODELS[name][0]
    check_keys(fields, model.model_fields)
    try:
        return model.model_validate({**fields, "name": name})
    except ValidationError as error:
        raise ValueError(_problem(error)[1]) from None


StandardField = Annotated[Standard, Field(discriminator="name"), BeforeValidator(_pool)]


def resolve_standard(value: object) -> Standard:
    """The pool of a name, or of an object with `name`; ConfigError names the fault.

    >>> resolve_standard({"name": "LTE-V2X", "bandwidth_mhz": 20}).subchannel_count
    10
    """
    try:
        return _pool(value)
    except ValueError as error:
        raise ConfigError(f"standard: {error}", field="standard") from None


def parse_transmissions(standard: Standard, value: object) -> tuple[Transmission, ...]:
    """A request's `transmissions`, a list or one object, checked for their names and types."""
    listed = [value] if isinstance(value, Mapping | Transmission) else value
    if not isinstance(listed, list | tuple) or len(listed) > MAX_TRANSMISSIONS:
        expected = f"expected a list of at most {MAX_TRANSMISSIONS} objects"
        raise RequestError(f"transmissions: got {shown(value)}, {expected}", field="transmissions")
    parsed = []
    for index, each in enumerate(listed):
        try:
            parsed.append(_MODELS[standard.name][1].model_validate(each))
        except ValidationError as error:
            field, problem = _problem(error)
            where = f"transmissions.{index}{'.' if field else ': '}"
            raise RequestError(where + problem, field="transmissions") from None
    return tuple(parsed)
