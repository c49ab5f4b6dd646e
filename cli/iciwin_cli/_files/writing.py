"""Gathers results, and writes them as .npz or .mat, whole or not at all."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat

from iciwin import Result
from iciwin._contract import SCALAR_OUTPUTS
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.recording import Recording

_MAT_VARIABLE_BYTES = 2**31  # MATLAB's limit for one variable of a v5 file


def check_destination(path: Path, source: Path) -> None:
    """Refuse, before any work is done, a path that results cannot or must not be written to."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise FileError(f"--out: got {path}, expected a name that ends in .npz or .mat")
    if path.is_dir():
        raise FileError(f"--out: {path} is a folder")
    if path.exists() and path.samefile(source):
        raise FileError(f"--out: {path} is the input, which would be lost")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise FileError(f"--out: the folder {path.parent} does not exist, or is not writable")


class Outputs:
    """The results of a whole recording, with an axis of slots if it has several.

    Attributes:
        names: Those that the user has asked for.
    """

    def __init__(self, recording: Recording, path: Path) -> None:
        self.names: tuple[str, ...] = recording.options["outputs"]
        self._recording, self._path = recording, path
        self._arrays: dict[str, NDArray[Any]] = {}

    def add(self, slot: int, span: slice, result: Result) -> None:
        """Keep the result of these blocks."""
        slots, blocks = self._recording.slots, self._recording.blocks
        for name in self.names:
            part, rows, count = np.asarray(getattr(result, name)), span, blocks
            if name in SCALAR_OUTPUTS:
                frame = self._recording.frame or blocks
                part, count = part[None], -(-blocks // frame)
                rows = slice(span.start // frame, span.start // frame + 1)
            if name not in self._arrays:
                _check_size(self._path, name, part[:1].nbytes * slots * count)
                if len(part) == slots * count:
                    self._arrays[name] = part[None]
                    continue
                self._arrays[name] = np.empty((slots, count, *part.shape[1:]), part.dtype)
            self._arrays[name][slot, rows] = part

    def write(self) -> None:
        """Write them in the format that the file's name ends in."""
        single = self._recording.slots == 1
        _write(self._path, {n: array[0] if single else array for n, array in self._arrays.items()})


def _check_size(path: Path, name: str, size: int) -> None:
    """Refuse a variable of `size` bytes where the format cannot hold it."""
    if path.suffix.lower() == ".mat" and size >= _MAT_VARIABLE_BYTES:
        raise FileError(
            f"--out: {name} takes {size / 2**30:.1f} GiB, and a .mat variable holds under 2; "
            "write an .npz file, or leave it out of --outputs"
        )


def _write(path: Path, variables: Mapping[str, NDArray[Any]]) -> None:
    """An older file stays until this one is whole."""
    draft = path.with_name(f".iciwin-{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            if path.suffix.lower() == ".mat":
                savemat(file, variables, oned_as="column")
            else:
                np.savez(file, **dict[str, Any](variables))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
