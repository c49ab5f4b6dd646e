"""The channel forms: each one's shapes, limits and cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config, active_count
from iciwin._contract.errors import shown, shown_keys
from iciwin._contract.fields import has_keys
from iciwin._contract.methods import Block

PATH_FIELDS = ("gain", "delay", "doppler")
MAX_PATHS = 4096

Arrays = dict[str, NDArray[Any]]


def widths(config: Config) -> tuple[int, ...]:
    """The lengths that a carrier axis may have: all carriers, or the active ones."""
    return config.fft_size, active_count(config)


def width_text(config: Config) -> str:
    """`widths`, for a message."""
    return " or ".join(str(width) for width in dict.fromkeys(widths(config)))


def antenna_axis(config: Config) -> tuple[int, ...]:
    """The shape of the antenna axis, which one antenna does not have."""
    return (config.antennas,) if config.antennas > 1 else ()


class Form:
    """A way to give the channel. The defaults are those of one array with a block axis."""

    name: str
    axes: int  # of one block at one antenna
    dense = False  # whether converting it needs BLAS or LAPACK
    whole = False  # whether a request is one frame, which must never be split
    timed = False  # whether it needs the prefixes, to space symbols in time
    estimates = False  # whether the receiver finds the channel itself
    on_carriers = False  # whether its last axis is one of carriers

    def parse(self, config: Config, value: Any) -> tuple[Arrays, bool]:
        """Its arrays by field name, with a block axis, and whether the caller gave that axis."""
        array = numeric_array(self.name, value)
        antennas = () if self.estimates else antenna_axis(config)
        axes = self.axes + len(antennas)
        if (
            array.ndim not in (axes, axes + 1)
            or array.size == 0
            or array.shape[-axes : -self.axes] != antennas
            or not self._fits(array.shape[-self.axes :], config)
        ):
            expected = "".join(f"{count} antennas, " for count in antennas) + self._expected(config)
            raise refuse(
                self.name,
                f"got shape {list(array.shape)}, expected [blocks, {expected}] "
                "with at least one block, or one block without the first axis",
            )
        batched = array.ndim > axes
        return {self.name: array if batched else array[None]}, batched

    def _fits(self, block: tuple[int, ...], config: Config) -> bool:
        return len(set(block)) == 1 and block[0] in widths(config)

    def _expected(self, config: Config) -> str:
        return ", ".join([width_text(config)] * self.axes)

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

    def _fits(self, block: tuple[int, ...], config: Config) -> bool:
        return block[0] == config.fft_size >= block[1]

    def _expected(self, config: Config) -> str:
        return f"{config.fft_size}, 1 to {config.fft_size} delays"


class _Matrix(Form):
    name, axes = "matrix", 2
    on_carriers = True

    def work(self, block: Block, arrays: Arrays) -> int:
        return 4 * block.size * block.fft


class _Response(Form):
    name, axes = "response", 1
    dense = whole = timed = on_carriers = True
    _MODES = 7  # four, with room for the cost of interpolating

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, self._MODES, self._MODES)


class _Paths(Form):
    name = "paths"
    _MODES = 24

    def parse(self, config: Config, value: Any) -> tuple[Arrays, bool]:
        return _path_arrays(value, antenna_axis(config))

    def block(self, config: Config, arrays: Arrays) -> Block:
        modes = min(arrays["paths.gain"].shape[-1], self._MODES)
        return Block(config.fft_size, config.band, modes, modes)

    def work(self, block: Block, arrays: Arrays) -> int:
        return 20 * block.size * block.modes * self.scratch_modes(block, arrays)

    def scratch_modes(self, block: Block, arrays: Arrays) -> int:
        return int(arrays["paths.gain"].shape[-1])


class _PilotGrid(Form):
    name, axes = "pilot_grid", 1
    dense = whole = timed = estimates = on_carriers = True
    _MODES = 3

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, self._MODES, self._MODES)


class _NoChannel(Form):
    """A `waveform` alone, for a window that needs nothing else."""

    name = "waveform"

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, 1, 1)


def _path_arrays(paths: object, antennas: tuple[int, ...]) -> tuple[Arrays, bool]:
    if not isinstance(paths, Mapping) or not has_keys(paths, PATH_FIELDS):
        got = shown_keys(paths) if isinstance(paths, Mapping) else shown(paths)
        raise refuse("paths", f"got {got}, expected the fields gain, delay and doppler")
    arrays = {
        f"paths.{name}": np.atleast_1d(numeric_array(f"paths.{name}", paths[name]))
        for name in PATH_FIELDS
    }
    shape = arrays["paths.gain"].shape
    batched = len(shape) == len(antennas) + 2
    if shape[batched:-1] != antennas or 0 in shape or shape[-1] > MAX_PATHS:
        expected = "".join(f"{count} antennas, " for count in antennas) + f"1 to {MAX_PATHS} paths"
        raise refuse("paths.gain", f"got shape {list(shape)}, expected [blocks, {expected}]")
    for field in ("paths.delay", "paths.doppler"):
        if arrays[field].shape != shape:
            got = str(list(arrays[field].shape))
            raise refuse(field, f"got shape {got}, expected that of paths.gain, {list(shape)}")
        if arrays[field].dtype.kind == "c":
            raise refuse(field, "got complex values, expected real ones")
    return {field: array if batched else array[None] for field, array in arrays.items()}, batched


_CHANNELS = _Taps(), _Matrix(), _Paths(), _Response(), _PilotGrid()
NO_CHANNEL = _NoChannel()
CHANNEL_FORMS = tuple(form.name for form in _CHANNELS)
FORMS = {form.name: form for form in (*_CHANNELS, NO_CHANNEL)}
