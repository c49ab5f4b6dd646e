"""NumPy's .npy files, and .npz archives of them. Nothing is ever unpickled."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats.variable import Variable, refused, struct, typed


def list_npy(path: Path) -> list[Variable]:
    """The one array, named as the file is."""
    return [_array(path.stem, lambda: path.open("rb"))]


def list_npz(path: Path, stack: ExitStack) -> list[Variable]:
    """The arrays, which can be decoded until `stack` closes."""
    archive = stack.enter_context(ZipFile(path))
    members = archive.namelist()
    if any(member.endswith("/data.pkl") for member in members):
        raise FileError(
            f"{path}: is from torch.save, and is not loaded as that could run code; save it with "
            "numpy.savez(file, received=y.numpy(), ...)"
        )
    arrays = {}
    for member in members:
        name = member.removesuffix(".npy")
        if name == member:
            arrays[name] = refused(name, "is not a NumPy array")
        else:
            arrays[name] = _array(name, partial(archive.open, member))
    return list(_nested("", arrays).values())


def _nested(prefix: str, arrays: Mapping[str, Variable]) -> dict[str, Variable]:
    """An archive is flat, so `paths.gain` stands for a field of `paths`."""
    variables = {}
    for key in dict.fromkeys(name.partition(".")[0] for name in arrays):
        name, start = prefix + key, f"{key}."
        inner = {k.removeprefix(start): v for k, v in arrays.items() if k.startswith(start)}
        if inner and key in arrays:
            variables[key] = refused(name, f"the file holds {name}.{min(inner)} too; keep one")
        else:
            variables[key] = struct(name, _nested(f"{name}.", inner)) if inner else arrays[key]
    return variables


def _array(name: str, opened: Callable[[], IO[bytes]]) -> Variable:
    with opened() as file:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return refused(
            name,
            "holds Python objects, which are not loaded as that could run code; save a dict with "
            f"numpy.savez, as arrays named {name}.FIELD, and leave out what is None",
        )

    def decode() -> Any:
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    return _record(name, dtype, shape, cache(decode))


def _record(
    name: str, dtype: np.dtype[Any], shape: tuple[int, ...], decode: Callable[[], Any]
) -> Variable:
    if not dtype.names:
        return typed(name, dtype.base, shape + dtype.shape, decode)
    fields = {
        key: _record(f"{name}.{key}", dtype[key], shape, partial(_field, decode, key))
        for key in dtype.names
    }
    return struct(name, fields)


def _field(decode: Callable[[], Any], key: str) -> Any:
    return decode()[key]
