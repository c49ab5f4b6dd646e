"""The channel forms: each one's shapes, limits and cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config
from iciwin._contract.errors import shown
from iciwin._contract.methods import Block

PATH_FIELDS = ("gain", "delay", "doppler")
MAX_PATHS = 4096

Arrays = dict[str, NDArray[Any]]


class Form:
    """A way to give the channel. The defaults are those of one array with a block axis."""

    name: str
    axes: int  # of one block
    dense = False  # whether converting it needs BLAS or LAPACK

    def parse(self, config: Config, value: Any) -> tuple[Arrays, bool]:
        """Its arrays by field name, with a block axis, and whether the caller gave that axis."""
        array = numeric_array(self.name, value)
        block, size = array.shape[-self.axes :], config.fft_size
        if not self._fits(block, size) or array.ndim > self.axes + 1 or array.size == 0:
            raise refuse(
                self.name,
                f"got shape {list(array.shape)}, expected [blocks, {self._expected(size)}] "
                "with at least one block, or one block without the first axis",
            )
        batched = array.ndim > self.axes
        return {self.name: array if batched else array[None]}, batched

    def _fits(self, block: tuple[int, ...], size: int) -> bool:
        return block == (size,) * self.axes

    def _expected(self, size: int) -> str:
        return ", ".join([str(size)] * self.axes)

    def block(self, config: Config, arrays: Arrays) -> Block:
        """The sizes of a converted block."""
        return Block(config.fft_size, config.band, arrays[self.name].shape[-1], 1)

    def work(self, block: Block, arrays: Arrays) -> int:
        """Multiply-adds of converting one block."""
        return 0

    def scratch_modes(self, block: Block, arrays: Arrays) -> int:
        """How many vectors of N a block takes while it is converted."""
        return block.modes


class _Taps(Form):
    name, axes = "taps", 2

    def _fits(self, block: tuple[int, ...], size: int) -> bool:
        return len(block) == 2 and block[0] == size and block[1] <= size

    def _expected(self, size: int) -> str:
        return f"{size}, 1 to {size} delays"


class _Matrix(Form):
    name, axes = "matrix", 2

    def work(self, block: Block, arrays: Arrays) -> int:
        return 4 * block.size * block.fft


class _Response(Form):
    name, axes, dense = "response", 1, True
    _MODES = 7  # four, with room for the cost of interpolating

    def parse(self, config: Config, value: Any) -> tuple[Arrays, bool]:
        if config.cp_length is None:
            problem = "needs cp_length in the configuration, to space symbols in time"
            raise refuse("response", problem)
        return super().parse(config, value)

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, self._MODES, self._MODES)


class _Paths(Form):
    name = "paths"
    _MODES = 24

    def parse(self, config: Config, value: Any) -> tuple[Arrays, bool]:
        return _path_arrays(value)

    def block(self, config: Config, arrays: Arrays) -> Block:
        modes = min(arrays["paths.gain"].shape[-1], self._MODES)
        return Block(config.fft_size, config.band, modes, modes)

    def work(self, block: Block, arrays: Arrays) -> int:
        return 20 * block.size * block.modes * self.scratch_modes(block, arrays)

    def scratch_modes(self, block: Block, arrays: Arrays) -> int:
        return int(arrays["paths.gain"].shape[-1])


def _path_arrays(paths: object) -> tuple[Arrays, bool]:
    if not isinstance(paths, Mapping) or set(paths) != set(PATH_FIELDS):
        got = shown(list(paths) if isinstance(paths, Mapping) else paths)
        raise refuse("paths", f"got {got}, expected the fields gain, delay and doppler")
    arrays = {
        f"paths.{name}": np.atleast_1d(numeric_array(f"paths.{name}", paths[name]))
        for name in PATH_FIELDS
    }
    shape = arrays["paths.gain"].shape
    if len(shape) > 2 or 0 in shape or shape[-1] > MAX_PATHS:
        raise refuse(
            "paths.gain", f"got shape {list(shape)}, expected [blocks, 1 to {MAX_PATHS} paths]"
        )
    for field in ("paths.delay", "paths.doppler"):
        if arrays[field].shape != shape:
            got = str(list(arrays[field].shape))
            raise refuse(field, f"got shape {got}, expected that of paths.gain, {list(shape)}")
        if arrays[field].dtype.kind == "c":
            raise refuse(field, "got complex values, expected real ones")
    return {field: np.atleast_2d(array) for field, array in arrays.items()}, len(shape) == 2


FORMS = {form.name: form for form in (_Taps(), _Matrix(), _Paths(), _Response())}
