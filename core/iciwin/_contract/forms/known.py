"""The forms that state the channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config, active_count
from iciwin._contract.errors import shown, shown_keys
from iciwin._contract.fields import has_keys
from iciwin._contract.forms.base import Arrays, Form, antenna_axis
from iciwin._contract.methods import Block

PATH_FIELDS = ("gain", "delay", "doppler")
MAX_PATHS = 4096


class Taps(Form):
    name, axes = "taps", 2

    def _fits(self, block: tuple[int, ...], config: Config) -> bool:
        return block[0] == config.fft_size >= block[1]

    def _expected(self, config: Config) -> str:
        return f"{config.fft_size}, 1 to {config.fft_size} delays"

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        return 40 * block.taps  # enough for smoothing them, which any request may ask for


class Matrix(Form):
    name, axes = "matrix", 2
    on_carriers = True

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, config.fft_size, 1, config.antennas)

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        return block.antennas * block.size * (4 * block.fft + 150 * block.size)


class Response(Form):
    name, axes = "response", 1
    dense = whole = timed = on_carriers = True
    _MODES = 4

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, self._MODES, self._MODES, config.antennas)

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        return 250 * block.taps + 100_000

    def setup_work(self, config: Config, arrays: Arrays) -> int:
        if config.delay_range is None:
            return 0
        delays = min(config.delay_range[1] - config.delay_range[0] + 1, 512)
        return 15 * active_count(config) * delays**2

    def scratch_modes(self, block: Block, arrays: Arrays) -> int:
        return 2 * block.modes

    def held_bytes(self, config: Config, blocks: int, arrays: Arrays) -> int:
        own = 64 * blocks * config.antennas * active_count(config)
        return super().held_bytes(config, blocks, arrays) + own


class Paths(Form):
    name = "paths"
    _MODES = 24

    def parse(self, config: Config, value: Any) -> tuple[Arrays, bool]:
        return _path_arrays(value, antenna_axis(config))

    def block(self, config: Config, arrays: Arrays) -> Block:
        modes = min(arrays["paths.gain"].shape[-1], self._MODES)
        return Block(config.fft_size, config.band, modes, modes, config.antennas)

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        paths, rank = self.scratch_modes(block, arrays), min(block.modes, block.size)
        return block.antennas * (paths + rank) * (50 * block.size * (rank + 1) + 1000)

    def scratch_modes(self, block: Block, arrays: Arrays) -> int:
        return int(arrays["paths.gain"].shape[-1])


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
