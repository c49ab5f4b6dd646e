"""Checks on the arrays and numbers that users hand in."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.errors import RequestError, shown
from iciwin._contract.fields import MAX_MAGNITUDE, as_array, canonical, plain

_MAX_DEPTH = 64  # of axes, in NumPy


def refuse(field: str, problem: str) -> RequestError:
    """The error for a fault in one field of a request."""
    return RequestError(f"{field}: {problem}", field=field)


def numeric_array(field: str, value: object) -> NDArray[Any]:
    """`value` as an array of numbers, not copied where it is one already."""
    try:
        array = value if type(value) is np.ndarray else None if _is_text(value) else as_array(value)
    except ValueError as error:
        raise refuse(field, str(error)) from None
    if array is None or array.dtype.kind not in "cfiu":
        raise refuse(field, f"got {shown(value)}, expected an array of numbers")
    return array


def _is_text(value: object) -> bool:
    """Whether it starts with a string. NumPy would give every item room for the longest."""
    for _ in range(_MAX_DEPTH):
        if not (isinstance(value, list | tuple) and value):
            break
        value = value[0]
    return isinstance(value, str | bytes)


def read_only(array: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    """A contiguous view that cannot be written to; a copy only if type or layout ask for one."""
    view = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view


def unwrapped(field: str, value: object) -> Any:
    """A small array or tensor as the Python value that it holds, and anything else as it is."""
    try:
        return plain(value)
    except ValueError as error:
        raise refuse(field, str(error)) from None


def choice(field: str, value: object, known: Iterable[str]) -> str:
    """`value` as one of the `known` names, in any spelling."""
    try:
        return canonical(plain(value), known)
    except ValueError as error:
        raise refuse(field, str(error)) from None


def flag(field: str, value: object) -> bool:
    """`value` as true or false; 1 and 0 count, as MATLAB's users write those."""
    value = unwrapped(field, value)
    if not isinstance(value, int | float) or value not in (0, 1):
        raise refuse(field, f"got {shown(value)}, expected true or false")
    return bool(value)


def number(field: str, value: object, low: float, high: float) -> float:
    """`value` as one real number in [low, high]."""
    if type(value) not in (float, int):
        value = unwrapped(field, value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise refuse(field, f"got {shown(value)}, expected a number from {low:g} to {high:g}")
    return value


def integer(field: str, value: object, low: int, high: int) -> int:
    """`value` as one whole number in [low, high]; 3.0 counts, as MATLAB has no other kind."""
    checked = number(field, value, low, high)
    if checked != int(checked):
        raise refuse(field, f"got {checked}, expected a whole number")
    return int(checked)


def check_values(
    field: str, array: NDArray[Any], limit: float = MAX_MAGNITUDE, unit: str = ""
) -> None:
    """Refuse NaN, infinity, and values whose products could overflow, naming the first."""
    flat = array.ravel(order="K")
    parts = flat.view(flat.real.dtype)
    # This allocates nothing, and clears nearly every array.
    if -limit / 2 <= float(parts.min()) and float(parts.max()) <= limit / 2:
        return
    with np.errstate(all="ignore"):
        bad = ~(np.abs(array.astype(np.complex128)) <= limit)
    if bad.any():
        where = np.unravel_index(np.argmax(bad), array.shape)
        raise refuse(
            field,
            f"got {array[where]} at {[int(i) for i in where]}, "
            f"expected finite values of magnitude up to {limit:g}{unit}",
        )
