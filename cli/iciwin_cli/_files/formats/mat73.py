"""MAT-files of v7.3, which are HDF5 with every array's axes reversed."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats.variable import Variable, join_parts, matlab_only, struct, typed


def list_mat73(path: Path, stack: ExitStack) -> list[Variable]:
    """The variables, which can be decoded until `stack` closes."""
    try:
        import h5py
    except ImportError:
        raise FileError(
            f"{path}: is a v7.3 file, which needs h5py; install iciwin's hdf5 extra, or save the "
            "file with '-v7'"
        ) from None
    file = stack.enter_context(h5py.File(path, "r"))
    return [_variable(name, file[name]) for name in file if not name.startswith("#")]


def _variable(name: str, node: Any) -> Variable:
    kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
    if "MATLAB_sparse" in node.attrs:
        return matlab_only(name, "sparse matrix")
    if "MATLAB_object_decode" in node.attrs:
        return matlab_only(name, f"{kind} object")
    if node.attrs.get("MATLAB_empty"):
        return Variable(name, "real", (0, 0), 0, lambda: np.empty((0, 0)))
    if not hasattr(node, "dtype"):
        if any(_is_column_of_structs(node[key]) for key in node):
            return matlab_only(name, "array of structs")
        return struct(name, {key: _variable(f"{name}.{key}", node[key]) for key in node})
    shape = node.shape[::-1]
    if node.dtype == object:
        items = [_variable(name, node.file[reference]) for reference in node[()].ravel()]
        size = sum(item.size for item in items)
        return Variable(name, "other", shape, size, lambda: [item.decode() for item in items])
    if kind == "char":
        return Variable(name, "text", shape, node.nbytes, partial(_text, node))
    if node.dtype.names == ("real", "imag"):
        dtype = np.result_type(node.dtype["real"], np.complex64)
        return typed(name, dtype, shape, partial(_complex, node, dtype))
    return typed(name, node.dtype, shape, lambda: node[()].T)


def _is_column_of_structs(node: Any) -> bool:
    return getattr(node, "dtype", None) == object and "MATLAB_class" not in node.attrs  # noqa: E721


def _text(node: Any) -> Any:
    return np.array(["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)])


def _complex(node: Any, dtype: np.dtype[Any]) -> Any:
    parts = node[()]
    if parts.dtype == [("real", part := np.finfo(dtype).dtype), ("imag", part)]:
        return parts.view(dtype).T
    return join_parts(parts["real"], parts["imag"]).T
