"""MAT-files of v7.3, which are HDF5 with every array's axes reversed."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from iciwin_cli._files.errors import FileError, unreadable


def read_mat73(path: Path, wanted: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """The wanted variables, and the names of the others."""
    try:
        import h5py
    except ImportError:
        raise FileError(
            f"{path}: is a v7.3 file, which needs h5py; install iciwin's hdf5 extra, or save the "
            "file with '-v7'"
        ) from None
    with h5py.File(path, "r") as file:
        names = [name for name in file if not name.startswith("#")]
        variables = {name: _value(name, file[name]) for name in names if name in wanted}
    return variables, [name for name in names if name not in wanted]


def _value(name: str, node: Any) -> Any:
    kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
    if "MATLAB_sparse" in node.attrs:
        raise unreadable(name, "sparse matrix")
    if "MATLAB_object_decode" in node.attrs:
        raise unreadable(name, f"{kind} object")
    if node.attrs.get("MATLAB_empty"):
        return None
    if kind == "struct":
        return {key: _value(f"{name}.{key}", node[key]) for key in node}
    array = node[()]
    if array.dtype == object:
        return [_value(name, node.file[reference]) for reference in array.ravel()]
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array.T)])
    if array.dtype.names == ("real", "imag"):
        parts = array
        array = np.empty(parts.shape, np.result_type(parts.dtype["real"], np.complex64))
        array.real, array.imag = parts["real"], parts["imag"]
    return array.T
