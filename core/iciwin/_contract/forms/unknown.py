"""The forms that leave the channel for the receiver to find."""

from iciwin._contract.config import Config
from iciwin._contract.forms.base import Arrays, Form
from iciwin._contract.methods import Block, OneTap


class PilotGrid(Form):
    name, axes = "pilot_grid", 1
    dense = whole = timed = estimates = on_carriers = True
    _MODES = 3

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, self._MODES, self._MODES, config.antennas)

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        """Estimating and equalizing a frame that no model fits. A usual one takes a hundredth."""
        each = 300_000 if isinstance(config.equalizer, OneTap) else 1_500_000
        return each * (block.antennas * _span(config) + 3) + 100 * block.taps

    def setup_work(self, config: Config) -> int:
        """The first symbols get the most rounds."""
        each = 1_000_000 if isinstance(config.equalizer, OneTap) else 16_000_000
        return 100_000_000 + each * config.antennas * _span(config)

    def held_bytes(self, config: Config, blocks: int) -> int:
        antennas, span = config.antennas, _span(config)
        each = 400 * (antennas + 1) * span + 50 * antennas * config.fft_size
        return 100_000 * antennas * max(span, 64) + blocks * each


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
