"""Samples that were saved as an array, by NumPy or MATLAB.

An .npy file and a .mat file of v7.3 are streamed. The other kinds can only be decoded whole.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from iciwin_cli._files import FileError, Variable, list_variables, value_of
from iciwin_cli._recordings.readers.datatypes import NEEDS_COMPLEX, datatype_of, to_samples
from iciwin_cli._recordings.recording import BLOCK_VALUES, Recording, Samples, Stretch, note

ARRAY_ENDINGS = (".npy", ".npz", ".mat")

_RATE_NAMES = ("samplerate", "fs", "samprate", "samplingrate", "basebandsamplerate")
_TUNED_NAMES = ("centerfrequency", "centrefrequency", "fc", "carrierhz", "carrierfrequency")
_MAX_GIB = 4  # of an array that must be decoded whole
_SHORTEST = 64  # numbers; a smaller array is a setting

# The samples from one index to another, with their axis first.
_Reader = Callable[[int, int], NDArray[Any]]


def open_array(path: Path, stack: ExitStack, wanted: str | None) -> Recording:
    """The variable `wanted`, or the only long one. Its longest axis counts the samples."""
    variables = list(_leaves(list_variables(path, stack, _MAX_GIB << 30)))
    variable = _choose(path, variables, wanted)
    axis = int(np.argmax(variable.shape))
    length, others = variable.shape[axis], variable.numbers // variable.shape[axis]
    if variable.kind != "complex" and others != 2:
        raise FileError(
            f"{path}: {variable} holds real samples, {NEEDS_COMPLEX}; save a complex array, or "
            "I and Q as two columns"
        )
    if sum(size > 1 for size in variable.shape) > 2:
        raise FileError(
            f"{path}: {variable} has the shape {list(variable.shape)}, expected [samples] or "
            "[samples, antennas]"
        )
    antennas = others if variable.kind == "complex" else 1
    read, length = _streamed(path, stack, variable, axis) or (_whole(variable, axis), length)

    def parts(first: int, last: int) -> NDArray[Any]:
        values = read(first, last)
        if values.dtype.names or values.dtype.kind == "c":
            real, imaginary = (
                (values["real"], values["imag"])
                if values.dtype.names
                else (values.real, values.imag)
            )
            values = np.stack([real, imaginary], axis=-1)
        return values.reshape(last - first, antennas, 2)

    def blocks() -> Iterator[Samples]:
        step = max(BLOCK_VALUES // antennas, 1)
        for first in range(0, length, step):
            yield to_samples(parts(first, min(first + step, length)))

    stretch = Stretch(0, _setting(variables, _TUNED_NAMES), blocks)
    rate = _setting(variables, _RATE_NAMES) or 0.0
    return Recording(str(path), datatype_of(parts(0, 1).dtype), antennas, length, [stretch], rate)


def _leaves(variables: Iterable[Variable]) -> Iterator[Variable]:
    for variable in variables:
        yield from _leaves(variable.fields.values()) if variable.fields else [variable]


def _choose(path: Path, variables: list[Variable], wanted: str | None) -> Variable:
    long = [each for each in variables if each.numbers >= _SHORTEST]
    if not long:
        if len(variables) == 1:
            value_of(variables[0])  # which may have its own complaint
        raise FileError(f"{path}: holds no array of samples")
    chosen = [each for each in long if each.kind == "complex"] or long
    if wanted is not None:
        chosen = [each for each in long if each.name == wanted]
    if len(chosen) != 1:
        raise FileError(
            f"{path}: choose the samples with --var, out of {', '.join(map(str, long))}"
        )
    return chosen[0]


def _setting(variables: list[Variable], names: tuple[str, ...]) -> float | None:
    for variable in variables:
        name = variable.name.rpartition(".")[2].replace("_", "").lower()
        if name in names and variable.numbers == 1 and variable.kind != "complex":
            value = float(value_of(variable).item())
            return value if 0 < value < np.inf else None
    return None


def _whole(variable: Variable, axis: int) -> _Reader:
    if variable.size > _MAX_GIB << 30:
        raise FileError(f"{variable}: takes over {_MAX_GIB} GiB; save it as .npy, or with '-v7.3'")
    array = np.moveaxis(value_of(variable), axis, 0)
    return lambda first, last: array[first:last]


def _streamed(
    path: Path, stack: ExitStack, variable: Variable, axis: int
) -> tuple[_Reader, int] | None:
    """A reader that holds only what it is asked for, and how many samples the file really has."""
    file = stack.enter_context(path.open("rb"))
    head, length = file.read(128), variable.shape[axis]
    if head[124:126] in (b"\x00\x02", b"\x02\x00") and head.startswith(b"MATLAB"):
        import h5py

        node = stack.enter_context(h5py.File(path, "r"))[variable.name.replace(".", "/")]
        if not hasattr(node, "dtype"):
            return None
        before = (slice(None),) * (node.ndim - 1 - axis)
        return lambda a, b: np.moveaxis(node[(*before, slice(a, b))], len(before), 0), length
    if not head.startswith(b"\x93NUMPY"):
        return None
    file.seek(0)
    first_version = npy.read_magic(file) == (1, 0)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, fortran, dtype = header(file)
    if dtype.names:
        return None
    start, others = file.tell(), prod(shape) // length
    slower = shape[axis + 1 :] if fortran else shape[:axis]
    rows, columns = prod(slower), others // prod(slower)
    present = (os.fstat(file.fileno()).st_size - start) // dtype.itemsize
    kept = min((present - (rows - 1) * length * columns) // columns, length)
    if kept <= 0:
        raise FileError(f"{path}: is cut short")
    if kept < length:
        note(f"{path}: is cut short, after {kept} of its {length} samples")

    def read(first: int, last: int) -> NDArray[Any]:
        found = []
        for row in range(rows):
            file.seek(start + (row * length + first) * columns * dtype.itemsize)
            data = file.read((last - first) * columns * dtype.itemsize)
            found.append(np.frombuffer(data, dtype).reshape(-1, columns))
        return np.hstack(found)

    return read, kept
