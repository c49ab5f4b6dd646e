"""Writes results as .npz or .mat, whole or not at all."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat

from iciwin_cli._files.errors import FileError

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


def check_size(path: Path, name: str, size: int) -> None:
    """Refuse a variable of `size` bytes where the format cannot hold it."""
    if path.suffix.lower() == ".mat" and size >= _MAT_VARIABLE_BYTES:
        raise FileError(
            f"--out: {name} takes {size / 2**30:.1f} GiB, and a .mat variable holds under 2; "
            "write an .npz file, or leave it out of --outputs"
        )


def write_variables(path: Path, variables: Mapping[str, NDArray[Any]]) -> None:
    """Write a file in the format that its name ends in. An older one stays until this is whole."""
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
