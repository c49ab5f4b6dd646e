"""MAT-files of v5 to v7. SciPy decodes them, but tells neither sizes nor the names of objects."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from math import prod
from pathlib import Path
from struct import unpack, unpack_from
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat
from scipy.sparse import issparse

from iciwin_cli._files.formats.variable import Variable, matlab_only, struct, typed

_COMPRESSED = 15
_CELL, _STRUCT, _SPARSE, _OPAQUE = 1, 2, 5, 17
_COMPLEX = 0x800
_TYPES = {4: "U1", _SPARSE: "f8", 6: "f8", 7: "f4"} | dict(
    enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=8)
)
_NUMERIC_CLASSES, _STORED_TYPES = range(6, 16), (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_HEAD_BYTES = 4096


def list_mat5(path: Path, limit: int) -> list[Variable]:
    """The variables. A struct has to be decoded to show its fields, unless it is over `limit`."""

    @lru_cache(maxsize=1)
    def load(name: str) -> Any:
        with path.open("rb") as file:
            return loadmat(file, variable_names=[name])[name]

    variables = []
    with path.open("rb") as file:
        for name, flags, shape, size in _headers(file):
            kind, fetch = flags & 0xFF, partial(load, name)
            if not name:
                continue  # MATLAB's own store of objects
            if kind in _TYPES:
                dtype = np.dtype(_TYPES[kind])
                dtype = np.result_type(dtype, np.complex64) if flags & _COMPLEX else dtype
                variable = typed(name, dtype, shape, partial(_dense, fetch))
            elif kind == _STRUCT and prod(shape) <= 1 and size <= limit:
                variable = _decoded(name, fetch)
            elif kind == _CELL:
                variable = Variable(name, "other", shape, size, partial(_cells, name, fetch))
            elif kind == _STRUCT:
                variable = replace(matlab_only(name, "array of structs"), size=size)
            else:
                variable = matlab_only(name, "string, object or function")
            variables.append(variable)
    return variables


def _headers(file: BinaryIO) -> Iterator[tuple[str, int, tuple[int, ...], int]]:
    """Each variable's name, flags, shape, and bytes when unpacked."""
    order = "<" if file.read(128).endswith(b"IM") else ">"
    place, end = 128, file.seek(0, 2)
    while place < end:
        file.seek(place)
        tag = file.read(8)
        kind, length = unpack(f"{order}II", tag)
        if (place := place + 8 + length) > end:
            raise EOFError("the last variable is incomplete")
        head = file.read(min(length, 32 * _HEAD_BYTES))
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEAD_BYTES)
        else:
            head = tag + head
        parts = _elements(head, order)
        flags = unpack_from(f"{order}I", next(parts))[0]
        shape = [] if flags & 0xFF == _OPAQUE else np.frombuffer(next(parts), f"{order}u4").tolist()
        name = next(parts).decode("latin1")
        if kind != _COMPRESSED and flags & 0xFF in _NUMERIC_CLASSES:
            _check_types(file, order, place - length, place)
        yield name, flags, tuple(shape), unpack_from(f"{order}I", head, 4)[0]


def _check_types(file: BinaryIO, order: str, place: int, end: int) -> None:
    """SciPy crashes on numbers of an unknown type. Compressed ones have a checksum instead."""
    for index in range(5):  # the flags, the shape, the name, and the real and imaginary parts
        if file.seek(place) + 8 > end:
            return
        kind, length = unpack(f"{order}II", file.read(8))
        if index > 2 and kind & 0xFFFF not in _STORED_TYPES:
            raise ValueError("an array's numbers are of no known type")
        place += 8 if kind >> 16 else 8 + length + -length % 8


def _elements(matrix: bytes, order: str) -> Iterator[bytes]:
    place = 8
    while True:
        kind, length = unpack_from(f"{order}II", matrix, place)
        if short := kind >> 16:
            yield matrix[place + 4 : place + 4 + short]
            place += 8
        else:
            yield matrix[place + 8 : place + 8 + length]
            place += 8 + length + -length % 8


def _decoded(name: str, fetch: Callable[[], Any]) -> Variable:
    """A variable as SciPy gives it. It is fetched anew when wanted, so that not all stay held."""
    value = fetch()
    if not (issparse(value) or type(value) is np.ndarray):
        return matlab_only(name, "string, object or function")
    if value.dtype.names and value.size > 1:
        return matlab_only(name, "array of structs")
    if value.dtype.names and value.size:
        fields = {
            key: _decoded(f"{name}.{key}", partial(_field, fetch, key)) for key in value.dtype.names
        }
        return struct(name, fields)
    if value.dtype == object:
        size = sum(getattr(item, "nbytes", 0) for item in value.flat)
        return Variable(name, "other", value.shape, size, partial(_cells, name, fetch))
    return typed(name, value.dtype, value.shape, partial(_dense, fetch))


def _field(fetch: Callable[[], Any], key: str) -> Any:
    return fetch()[key].item()


def _dense(fetch: Callable[[], Any]) -> Any:
    value = fetch()
    return value.toarray() if issparse(value) else value


def _cells(name: str, fetch: Callable[[], Any]) -> list[Any]:
    items = [item for item in fetch().ravel(order="F") if item is not None]
    return [_decoded(name, partial(items.__getitem__, i)).decode() for i in range(len(items))]
