"""A file's variable, of which the shape and size are known before it is decoded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import shown
from iciwin_cli._files.errors import FileError

Kind = Literal["complex", "real", "integer", "text", "struct", "other"]

_KINDS: dict[str, Kind] = {"c": "complex", "f": "real", "U": "text", "S": "text"}
_PART_NAMES = (("re", "im"), ("real", "imag"), ("i", "q"), ("r", "i"))


@dataclass(frozen=True)
class Variable:
    """An array, a text, or a struct of further variables.

    Attributes:
        name: With those of the structs around it, as in `rx.grid`.
        size: The bytes that it takes once decoded.
        decode: Gives an array, a list (of a cell array) or a dict (of a struct).
    """

    name: str
    kind: Kind
    shape: tuple[int, ...]
    size: int
    decode: Callable[[], Any]
    fields: Mapping[str, "Variable"] = field(default_factory=dict)

    @property
    def numbers(self) -> int:
        """How many numbers it holds."""
        return prod(self.shape) if self.kind in ("complex", "real", "integer") else 0

    def __str__(self) -> str:
        return self.name if self.name.isprintable() else shown(self.name)


def typed(
    name: str, dtype: np.dtype[Any], shape: tuple[int, ...], decode: Callable[[], Any]
) -> Variable:
    """An array of this type and shape."""
    kind = "integer" if dtype.kind in "biu" else _KINDS.get(dtype.kind, "other")
    return Variable(name, kind, shape, prod(shape) * dtype.itemsize, decode)


def struct(name: str, fields: Mapping[str, Variable]) -> Variable:
    """A struct, or a complex array if its two fields are named as the parts of one."""
    parts = {key.lower(): variable for key, variable in fields.items()}
    for real, imaginary in _PART_NAMES:
        if parts.keys() == {real, imaginary}:
            return pair(name, parts[real], parts[imaginary])
    size = sum(variable.size for variable in fields.values())
    return Variable(
        name, "struct", (), size, lambda: {k: v.decode() for k, v in fields.items()}, fields
    )


def pair(name: str, real: Variable, imaginary: Variable) -> Variable:
    """The complex array with these parts."""
    if real.shape != imaginary.shape or {real.kind, imaginary.kind} - {"real", "integer"}:
        return refused(name, f"{real} and {imaginary} are not two real arrays of one shape")
    size = max(real.size + imaginary.size, 8 * real.numbers)
    return Variable(
        name, "complex", real.shape, size, lambda: join_parts(real.decode(), imaginary.decode())
    )


def join_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """I + jQ. Unsigned bytes are taken as an RTL-SDR gives them, around 127.5."""
    joined = np.empty(real.shape, np.result_type(real.dtype, imaginary.dtype, np.complex64))
    joined.real, joined.imag = real, imaginary
    if real.dtype == imaginary.dtype == np.uint8:
        joined -= 127.5 + 127.5j
    elif real.dtype.kind == imaginary.dtype.kind == "u":
        raise FileError(f"I and Q are {real.dtype}, of which the zero is unknown; save them signed")
    return joined


def refused(name: str, problem: str) -> Variable:
    """A variable that is an error only if it is wanted."""

    def decode() -> None:
        raise FileError(f"{name}: {problem}", field=name)

    return Variable(name, "other", (), 0, decode)


def matlab_only(name: str, kind: str) -> Variable:
    """A variable of a kind that only MATLAB can read."""
    return refused(
        name,
        f"is a MATLAB {kind}, which cannot be read; save numbers as full arrays, and text in "
        "single quotes",
    )
