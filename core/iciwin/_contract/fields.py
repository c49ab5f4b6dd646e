"""Field types and the base model that every part of a configuration shares."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from iciwin._contract.errors import shown, suggestion
from iciwin._contract.names import canonical

# Products of a few such values stay far inside the range of a double.
MAX_MAGNITUDE = 1e15
MAX_VARIANCE = MAX_MAGNITUDE**2


def _plain(value: Any) -> Any:
    """NumPy values and ranges as the Python numbers, strings and lists that they hold."""
    if isinstance(value, np.ndarray | np.generic):
        return np.squeeze(value).tolist()
    return list(value) if isinstance(value, range) else value


def _number(value: Any) -> Any:
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"expected a number, got {shown(value)}")
    return value


def _listed(value: Any) -> Any:
    # MATLAB writes a list of one number as that number.
    return [value] if isinstance(value, int | float) else value


def has_keys(mapping: Mapping[Any, Any], keys: Collection[str]) -> bool:
    """Whether a user's mapping has just these keys, at a cost that does not grow with it."""
    return len(mapping) == len(keys) and all(key in mapping for key in keys)


def any_spelling(literal: Any) -> BeforeValidator:
    """Accepts a Literal's names in any letter case."""
    return BeforeValidator(lambda name: canonical(_plain(name), get_args(literal)))


Numeric = BeforeValidator(lambda value: _number(_plain(value)))
Listed = BeforeValidator(lambda value: _listed(_plain(value)))
Integer = Annotated[int, Numeric]
Variance = Annotated[float, Field(ge=0, le=MAX_VARIANCE), Numeric]


class Model(BaseModel):
    """Immutable, finite, and strict about unknown fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for name in data:
                if name not in cls.model_fields:
                    hint = suggestion(name, cls.model_fields)
                    raise ValueError(f"unknown field {shown(name)}; {hint}")
        return data
