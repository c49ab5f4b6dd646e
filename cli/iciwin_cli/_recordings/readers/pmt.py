"""GNU Radio's polymorphic types (PMT), as it serializes them in files and in stream tags.

Its own library for them cannot be installed with pip.
"""

import struct
from fractions import Fraction
from math import isfinite
from typing import IO, Any

_CONSTANTS = {0: True, 1: False, 6: None}
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_SYMBOL, _COMPLEX, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 2, 5, 7, 8, 9, 10, 12
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # by a uniform vector's type
_MAX_BYTES = 2**26


def read_pmt(file: IO[bytes]) -> Any:
    """The next value. A symbol becomes a str, and a uniform vector is left as bytes.

    Raises:
        ValueError: The bytes are no PMT, or end within it.
    """
    try:
        return _value(file)
    except (struct.error, RecursionError, IndexError):
        raise ValueError("a PMT is damaged or cut short") from None


def rx_nanoseconds(value: object) -> Fraction:
    """The time in an `rx_time`, which has whole seconds and their fraction.

    Raises:
        ValueError: It has another form.
    """
    match value:
        case (int(whole), float(part) | int(part)) if isfinite(part):
            return (whole + Fraction(part)) * 10**9
    raise ValueError("rx_time is not a pair of whole seconds and their fraction")


def _value(file: IO[bytes]) -> Any:
    tag = _number(file, "B")
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag in _NUMBERS:
        return _number(file, _NUMBERS[tag])
    if tag == _SYMBOL:
        return _bytes(file, _number(file, ">H")).decode(errors="replace")
    if tag == _COMPLEX:
        return complex(_number(file, ">d"), _number(file, ">d"))
    if tag in (_VECTOR, _TUPLE):
        return tuple(_value(file) for _ in range(_number(file, ">I")))
    if tag == _UNIFORM_VECTOR:
        kind, count, padding = struct.unpack(">BIB", file.read(6))
        return _bytes(file, padding + count * _ELEMENT_BYTES[kind & 0x7F])[padding:]
    if tag in (_PAIR, _DICT):
        # A dictionary is a chain of pairs. Before GNU Radio 3.9 it had no tag of its own.
        match pair := (_value(file), _value(file)):
            case ((str(key), value), None | dict() as rest):
                return (rest or {}) | {key: value}
        return pair
    raise ValueError(f"no PMT has the tag {tag}")


def _number(file: IO[bytes], form: str) -> Any:
    return struct.unpack(form, file.read(struct.calcsize(form)))[0]


def _bytes(file: IO[bytes], count: int) -> bytes:
    if count > _MAX_BYTES or len(data := file.read(count)) < count:
        raise ValueError("a PMT is cut short")
    return data
