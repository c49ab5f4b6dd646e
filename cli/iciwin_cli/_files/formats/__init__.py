"""Lists and decodes a file's variables, telling its format from its first bytes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats.mat5 import list_mat5
from iciwin_cli._files.formats.mat73 import list_mat73
from iciwin_cli._files.formats.npy import list_npy, list_npz
from iciwin_cli._files.formats.variable import Variable, join_parts, pair

__all__ = ["Variable", "is_matlab", "join_parts", "list_variables", "pair", "value_of"]

_MAT5 = (b"\x00\x01IM", b"\x01\x00MI")
_MAT73 = (b"\x00\x02IM", b"\x02\x00MI")
_SAVE_AGAIN = "save it with: save('-v7', 'name.mat')"
_OTHER_FORMATS = {
    b"# ": f"is in Octave's text format; {_SAVE_AGAIN}",
    b"Octave-1-": f"is in Octave's binary format; {_SAVE_AGAIN}",
    b"\x89HDF": f"is an HDF5 file, but not MATLAB's v7.3; from Octave, {_SAVE_AGAIN}",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
}


def is_matlab(path: Path) -> bool:
    """Whether it is a MAT-file."""
    return _head(path)[124:] in _MAT5 + _MAT73


def list_variables(path: Path, stack: ExitStack, limit: int) -> list[Variable]:
    """A file's variables, to be decoded before `stack` closes.

    To list them, nothing of more than `limit` bytes is unpacked.
    """
    head = _head(path)
    with _reading(path):
        if head.startswith(b"PK"):
            return list_npz(path, stack)
        if head.startswith(b"\x93NUMPY"):
            return list_npy(path)
        if head[124:] in _MAT5:
            return list_mat5(path, limit)
        if head[124:] in _MAT73:
            return list_mat73(path, stack)
    for start, problem in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise FileError(f"{path}: {problem}")
    problem = "is neither a NumPy file nor a .mat file of v5 to v7.3" if head else "is empty"
    raise FileError(f"{path}: {problem}")


def value_of(variable: Variable) -> Any:
    """As an array, a string, a list (a cell array) or a dict (a struct). An empty one is None."""
    with _reading(variable):
        return _plain(variable.decode())


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(128)


@contextmanager
def _reading(source: object) -> Iterator[None]:
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        raise FileError(f"{source}: is damaged or cut short ({error})") from None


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
