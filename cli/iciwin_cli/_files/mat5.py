"""MAT-files of v5 to v7, which SciPy decodes."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque, varmats_from_mat
from scipy.sparse import issparse

from iciwin_cli._files.errors import unreadable


def read_mat5(path: Path, wanted: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """The wanted variables, and the names of the others."""
    with path.open("rb") as file:
        parts = varmats_from_mat(file)
    variables, others = {}, []
    while parts:
        key, part = parts.pop(0)
        name = key
        if key == "None":
            # SciPy's name for every object, "strings" among them. The real one is inside.
            opaque = loadmat(part)[key]
            if isinstance(opaque, MatlabOpaque):
                name = opaque[0]["s0"].decode("latin1")
        if name in wanted:
            variables[name] = _value(name, loadmat(part)[key])
        elif name:
            others.append(name)
    return variables, others


def _value(name: str, value: Any) -> Any:
    if issparse(value):
        return value.toarray()
    if type(value) is not np.ndarray:
        raise unreadable(name, "string, object or function")
    if value.dtype.names and value.size:
        if value.size > 1:
            raise unreadable(name, "array of structs")
        return {key: _value(f"{name}.{key}", value[key].item()) for key in value.dtype.names}
    if value.dtype == object:
        return [_value(name, item) for item in value.ravel(order="F") if item is not None]
    return value
