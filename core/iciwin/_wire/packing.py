"""The three wire forms of an array: nested lists, `re` and `im`, and packed bytes."""

import base64
import math
import string
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import integer, refuse, shown

_NAMES = ("complex64", "complex128", "float32", "float64", "int8", "int16", "int32", "int64")
DTYPES = {name: np.dtype(np.dtype(name).newbyteorder("<").str) for name in _NAMES}
MAX_AXES = 4
PIECE = 2**16  # values handled in one call, which holds the GIL throughout

_DTYPE_NAMES = {dtype: name for name, dtype in DTYPES.items()}
_PACKED_KEYS = {"dtype", "shape", "data", "order"}
_MAX_AXIS = 2**28
_BLANKS = string.whitespace.encode()
_FORMS = "nested lists, {re, im}, or {dtype, shape, data, order}"


def pack_array(array: NDArray[Any]) -> dict[str, Any]:
    """The packed form. `data` is a view of the array where it can be, so serialize it soon."""
    if array.dtype not in _DTYPE_NAMES:
        wide = "complex128" if array.dtype.kind == "c" else "float64"
        array = array.astype(DTYPES.get(array.dtype.name, DTYPES[wide]))
    return {
        "dtype": _DTYPE_NAMES[array.dtype],
        "shape": array.shape,
        "data": array.ravel().data,
        "order": "C",
    }


def list_array(array: NDArray[Any]) -> Any:
    """The list form, left as arrays of doubles for the JSON writer; singles keep their value."""
    if array.dtype.kind == "c":
        return {"re": list_array(array.real), "im": list_array(array.imag)}
    return np.ascontiguousarray(array, np.float64) if array.ndim else float(array)


def decode_array(field: str, value: object) -> NDArray[Any]:
    """An array from any wire form; `null` reads as NaN. A packed one is a read-only view.

    >>> decode_array("taps", {"re": [1, None], "im": [2, 0]})
    array([ 1.+2.j, nan+0.j])
    """
    if not isinstance(value, dict):
        return _from_lists(field, value)
    if value.keys() == {"re", "im"}:
        return _from_parts(field, value)
    if value.keys() | {"order"} == _PACKED_KEYS:
        return _from_packed(field, value)
    raise refuse(field, f"got an object with {shown(list(value))}, expected {_FORMS}")


def reply_array(field: str, value: Any) -> NDArray[Any]:
    """As `decode_array`, but quicker for what `pack_array` has written."""
    try:
        if value["order"] == "C":
            return np.frombuffer(value["data"], DTYPES[value["dtype"]]).reshape(value["shape"])
    except (KeyError, TypeError, ValueError):
        pass
    return decode_array(field, value)


def _from_lists(field: str, value: object) -> NDArray[np.float64]:
    # NumPy alone would read "1" and true as numbers, and size its buffer by the longest string.
    shape: list[int] = []
    items: list[Any] = [value]
    while (kinds := set(map(type, items))) == {list}:
        lengths = set(map(len, items))
        if len(lengths) > 1:
            raise refuse(
                field, f"got rows of {min(lengths)} and {max(lengths)} values, expected one length"
            )
        shape.append(lengths.pop())
        if len(shape) > MAX_AXES:
            raise refuse(field, f"got more than {MAX_AXES} axes, expected at most {MAX_AXES}")
        items = list(chain.from_iterable(items))
    if stray := kinds - {float, int, type(None)}:
        first = next(item for item in items if type(item) in stray)
        raise refuse(field, f"got {shown(first)} in place of a number, expected {_FORMS}")
    try:
        array = np.empty(len(items))
        for start in range(0, len(items), PIECE):
            array[start : start + PIECE] = items[start : start + PIECE]
    except OverflowError:
        raise refuse(field, "got an integer beyond the range of a double") from None
    return array.reshape(shape)


def _from_parts(field: str, value: dict[str, Any]) -> NDArray[Any]:
    real, imaginary = decode_array(field, value["re"]), decode_array(field, value["im"])
    if "c" in (real.dtype.kind, imaginary.dtype.kind):
        raise refuse(field, "got complex values in re or im, expected real ones")
    if real.shape != imaginary.shape:
        raise refuse(
            field,
            f"got re of shape {list(real.shape)} and im of shape {list(imaginary.shape)}, "
            "expected one shape",
        )
    single = real.dtype == imaginary.dtype == np.float32
    array = np.empty(real.shape, np.complex64 if single else np.complex128)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        array.real, array.imag = real, imaginary
    return array


def _from_packed(field: str, value: dict[str, Any]) -> NDArray[Any]:
    name, order, data = value["dtype"], value.get("order", "C"), value["data"]
    if not isinstance(name, str) or (dtype := DTYPES.get(name.lower())) is None:
        raise refuse(f"{field}.dtype", f"got {shown(name)}, expected one of {', '.join(DTYPES)}")
    if order not in ("C", "F", "c", "f"):
        raise refuse(f"{field}.order", f"got {shown(order)}, expected 'C' or 'F'")
    shape = _shape(f"{field}.shape", value["shape"])
    if isinstance(data, str):
        try:
            data = base64.b64decode(data.encode("ascii").translate(None, _BLANKS), validate=True)
        except ValueError:
            raise refuse(f"{field}.data", f"got {shown(data)}, expected base64") from None
    if not isinstance(data, bytes):
        raise refuse(f"{field}.data", f"got {shown(data)}, expected bytes, or base64 in JSON")
    if len(data) != (size := math.prod(shape) * dtype.itemsize):
        raise refuse(f"{field}.data", f"got {len(data)} bytes, expected {size} for {name} {shape}")
    return np.frombuffer(data, dtype).reshape(shape, order=order)


def _shape(field: str, value: object) -> list[int]:
    axes = value if isinstance(value, list) else [value]
    if len(axes) > MAX_AXES:
        raise refuse(field, f"got {shown(value)}, expected at most {MAX_AXES} axes")
    return [
        n if type(n) is int and 0 <= n <= _MAX_AXIS else integer(field, n, 0, _MAX_AXIS)
        for n in axes
    ]
