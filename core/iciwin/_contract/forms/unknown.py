"""The forms that leave the channel for the receiver to find."""

from typing import Any

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config
from iciwin._contract.forms.base import Arrays, Form, width_text, widths
from iciwin._contract.methods import Block, OneTap

MAX_SENDERS = 4


class PilotGrid(Form):
    name, axes = "pilot_grid", 1
    dense = whole = timed = estimates = on_carriers = True
    _MODES = 3

    def parse(self, config: Config, value: Any) -> tuple[Arrays, bool]:
        grid = numeric_array(self.name, value)
        if not 1 <= grid.ndim <= 3 or grid.size == 0 or grid.shape[-1] not in widths(config):
            width = width_text(config)
            raise refuse(
                self.name,
                f"got shape {list(grid.shape)}, expected [blocks, {width}] with at least one "
                f"block, or [blocks, senders, {width}]; all antennas share it",
            )
        if grid.ndim == 3 and grid.shape[1] > MAX_SENDERS:
            raise refuse(
                self.name,
                f"got {grid.shape[1]} senders in shape {list(grid.shape)}, expected at most "
                f"{MAX_SENDERS} on the second axis; those left out are rejected as interference",
            )
        return {self.name: grid if grid.ndim > 1 else grid[None]}, grid.ndim > 1

    def senders(self, arrays: Arrays) -> int:
        grid = arrays[self.name]
        return int(grid.shape[1]) if grid.ndim == 3 else 0

    def _pairs(self, arrays: Arrays) -> int:
        """The joint solve couples each sender with itself and with every other."""
        count = self.senders(arrays) or 1
        return count * (count + 1) // 2

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, self._MODES, self._MODES, config.antennas)

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        """Estimating and equalizing a frame that no model fits. A usual one takes a hundredth."""
        each = 300_000 if isinstance(config.equalizer, OneTap) else 1_500_000
        return self._pairs(arrays) * each * (block.antennas * _span(config) + 3) + 100 * block.taps

    def setup_work(self, config: Config, arrays: Arrays) -> int:
        """The first symbols get the most rounds."""
        each = 1_000_000 if isinstance(config.equalizer, OneTap) else 16_000_000
        return 100_000_000 + self._pairs(arrays) * each * config.antennas * _span(config)

    def held_bytes(self, config: Config, blocks: int, arrays: Arrays) -> int:
        antennas, span = config.antennas, _span(config)
        each = 400 * (antennas + 1) * span + 50 * antennas * config.fft_size
        return self._pairs(arrays) * (100_000 * antennas * max(span, 64) + blocks * each)


def _span(config: Config) -> int:
    """How many carriers lie from the lowest active one to the highest."""
    half = config.fft_size // 2
    places = [(carrier + half) % config.fft_size for carrier in config.active_carriers or ()]
    return max(places) - min(places) + 1 if places else config.fft_size


class NoChannel(Form):
    """A `waveform` alone, for a window that needs nothing else."""

    name = "waveform"

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, 1, 1, config.antennas)
