"""Reads a file's variables, telling its format from its first bytes."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from iciwin_cli._files.errors import FileError
from iciwin_cli._files.mat5 import read_mat5
from iciwin_cli._files.mat73 import read_mat73

# The wanted variables, and the names of all the others.
_Contents = tuple[dict[str, Any], list[str]]

_SAVE_AGAIN = "save it with: save('-v7', 'name.mat')"
_OTHER_FORMATS = {
    b"# ": f"is in Octave's text format; {_SAVE_AGAIN}",
    b"Octave-1-": f"is in Octave's binary format; {_SAVE_AGAIN}",
    b"\x89HDF": f"is an HDF5 file, but not MATLAB's v7.3; from Octave, {_SAVE_AGAIN}",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"\x93NUMPY": "holds one array with no name; save it with numpy.savez(file, taps=..., ...)",
}


def read_variables(path: Path, wanted: Collection[str]) -> _Contents:
    """The `wanted` variables of a file, and the names of the others, which are not decoded.

    Values come as arrays, strings, lists (cell arrays) and dicts (structs). Empty ones are None.
    """
    reader = _reader(path)
    try:
        variables, others = reader(path, wanted)
    except (FileError, MemoryError):
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        raise FileError(f"{path}: is damaged or cut short ({error})") from None
    return {name: _plain(value) for name, value in variables.items()}, others


def _reader(path: Path) -> Callable[[Path, Collection[str]], _Contents]:
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"PK"):
        return _read_npz
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return read_mat5
    if head[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
        return read_mat73
    for start, problem in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise FileError(f"{path}: {problem}")
    problem = "is neither an .npz file nor a .mat file of v5 to v7.3" if head else "is empty"
    raise FileError(f"{path}: {problem}")


def _read_npz(path: Path, wanted: Collection[str]) -> _Contents:
    variables: dict[str, Any] = {}
    others = []
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        for key in archive.files:
            # An archive is flat, so `paths.gain` stands for a field of `paths`.
            name, _, field = key.partition(".")
            if name not in wanted:
                others.append(key)
            elif not field:
                variables[name] = _load(archive, key)
            elif name in archive.files:
                raise FileError(f"{key}: the file holds {name} too; keep one of them", field=name)
            else:
                variables.setdefault(name, {})[field] = _load(archive, key)
    return variables, others


def _load(archive: Any, key: str) -> Any:
    try:
        return archive[key]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise FileError(
            f"{key}: holds Python objects, which are not loaded as that could run code; save a "
            f"dict as arrays named {key}.FIELD, and leave out what is None",
            field=key,
        ) from None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        fields = {name: _plain(field) for name, field in value.items()}
        return {name: field for name, field in fields.items() if field is not None}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        if value.size == 0:
            return None
        if value.dtype.kind in "US":
            # MATLAB pads the rows of a character matrix with spaces.
            rows = [str(row).strip() for row in value.astype(str).ravel()]
            return rows if len(rows) > 1 else rows[0] or None
        return value.astype(value.dtype.newbyteorder("="), copy=False)
    return value
