"""Field types and the base model that every part of a configuration shares."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from typing import Annotated, Any, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from iciwin._contract.errors import shown, suggestion

# Products of a few such values stay far inside the range of a double.
MAX_MAGNITUDE = 1e15
MAX_VARIANCE = MAX_MAGNITUDE**2
MAX_FFT_SIZE = 8192  # and so the length of any list
_LONGEST_NAME = 100


def as_array(value: Any) -> NDArray[Any]:
    """`value` as NumPy sees it, a tensor of any kind included; ValueError says why not."""
    try:
        if hasattr(value, "resolve_conj"):  # PyTorch's, which NumPy takes only in its plainest form
            value = value.detach().cpu().resolve_conj().resolve_neg()
            if str(value.dtype) in ("torch.bfloat16", "torch.complex32"):
                value = value.cfloat() if value.is_complex() else value.float()
        return np.asarray(value)
    except Exception as error:  # a foreign array raises what it likes
        raise ValueError(
            "expected an array of numbers, with rows of equal length, but reading "
            f"{type(value).__name__} as one gave {type(error).__name__}: {str(error)[:120]}"
        ) from None


def plain(value: Any) -> Any:
    """Arrays, tensors and their scalars as the Python numbers, strings and lists that they hold."""
    if hasattr(value, "__array__"):
        array = as_array(value)
        _check_count(array.size)
        return np.squeeze(array).tolist()
    return value


def _check_count(count: int) -> None:
    if count > MAX_FFT_SIZE:
        raise ValueError(f"got more than {MAX_FFT_SIZE} values, which no setting takes")


def _number(value: Any) -> Any:
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"expected a number, got {shown(value)}")
    return value


def listed(value: Any) -> Any:
    """Whatever stands for a list of numbers, as one. A long one is refused unread."""
    value = plain(value)
    if isinstance(value, int | float):
        return [value]  # as MATLAB writes a list of one
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        value = list(islice(value, MAX_FFT_SIZE + 1))
        _check_count(len(value))
    return value


def has_keys(mapping: Mapping[Any, Any], keys: Collection[str]) -> bool:
    """Whether a user's mapping has just these keys, at a cost that does not grow with it."""
    return len(mapping) == len(keys) and all(key in mapping for key in keys)


def check_keys(mapping: Mapping[Any, Any], known: Collection[str]) -> None:
    """ValueError for the first unknown key. Call it before anything copies a user's mapping."""
    for name in mapping:
        if name not in known:
            raise ValueError(f"unknown field {shown(name)}; {suggestion(name, known)}")


def _letters(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name).lower()


def canonical(name: object, known: Iterable[str]) -> str:
    """The known name that `name` spells, ignoring case and separators; ValueError if none does."""
    choices = list(known)
    if isinstance(name, str) and len(name) <= _LONGEST_NAME:
        if name in choices:
            return name
        for choice in choices:
            if _letters(choice) == _letters(name):
                return choice
    raise ValueError(f"unknown name {shown(name)}; {suggestion(name, choices)}")


def any_spelling(literal: Any) -> BeforeValidator:
    """Accepts a Literal's names in any letter case."""
    return BeforeValidator(lambda name: canonical(plain(name), get_args(literal)))


Numeric = BeforeValidator(lambda value: value if type(value) is int else _number(plain(value)))
Listed = BeforeValidator(listed)
Flag = Annotated[bool, BeforeValidator(plain)]
Count = Annotated[int, Field(ge=0, lt=2**16), Numeric]
Integer = Annotated[int, Numeric]
Variance = Annotated[float, Field(ge=0, le=MAX_VARIANCE), Numeric]


class Model(BaseModel):
    """Immutable, finite, and strict about unknown fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def accepted(cls) -> Collection[str]:
        """The names that a user may give."""
        return cls.model_fields

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            check_keys(data, cls.accepted())
        return data


class Keywords(Model):
    """A model in which None is the same as leaving a field out."""

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        check_keys(data, cls.accepted())
        return {name: value for name, value in data.items() if value is not None}

    def given(self) -> dict[str, Any]:
        """The fields that are not None."""
        fields = self.__dict__ | (self.__pydantic_extra__ or {})
        return {name: value for name, value in fields.items() if value is not None}


def optional(description: str) -> Any:
    """A field that may be left out, with its help."""
    return Field(default=None, description=description)
