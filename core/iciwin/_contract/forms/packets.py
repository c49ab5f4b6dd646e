"""The form of a request that holds only a signal, in which a `standard`'s packets are sought."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config, active_count
from iciwin._contract.forms.base import Arrays, Form, antenna_axis, widths
from iciwin._contract.methods import Block
from iciwin._contract.standards import SLOT

_FIELDS = ("received", "waveform", "transmissions", "noise_variance", "outputs", "seq")


class Packets(Form):
    """A request of this form counts as one block, however long its signal is."""

    name = "packets"
    dense = whole = estimates = True

    def check_fields(self, config: Config, given: Mapping[str, Any]) -> None:
        """Refuse a request without one fitting signal, or with fields that belong to a channel."""
        for field in given:
            if field not in _FIELDS:
                raise refuse(
                    field,
                    "has no use without a channel form; to find the standard's packets, give "
                    "received or waveform, and perhaps transmissions",
                )
        if "waveform" not in given and (pool := config.standard) and not pool.slotted:
            rate = f"samples at {pool.spacing_hz * config.fft_size / 1e6:g} MHz"
            raise refuse("waveform", f"{pool.name} needs one, as it has no slots: {rate}")
        if "waveform" not in given and "received" not in given:
            raise refuse("received", "expected one whole slot here, or any stretch in waveform")
        if "waveform" in given and "received" in given:
            raise refuse("waveform", "stands instead of received; give one, not both")

    def slot(self, config: Config, value: object) -> NDArray[Any]:
        """`received` as [14, (A,) K], without the carriers that lie outside the standard's."""
        grid, carriers = numeric_array("received", value), active_count(config)
        rows = (SLOT, *antenna_axis(config))
        if config.antennas == 1 and grid.shape[:-1] == (SLOT, 1):
            grid = grid[:, 0]
        if grid.shape[:-1] != rows or grid.shape[-1] not in widths(config):
            antennas = f"{config.antennas} antennas, " if config.antennas > 1 else ""
            raise refuse(
                "received",
                f"got shape {list(grid.shape)}, expected one whole slot, [{SLOT} symbols, "
                f"{antennas}{carriers} carriers], with the carriers rising",
            )
        first = (grid.shape[-1] - carriers) // 2
        return grid[..., first : first + carriers]

    def block(self, config: Config, arrays: Arrays) -> Block:
        return Block(config.fft_size, config.band, 1, 1, config.antennas)

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        assert config.standard
        return config.standard.work(config.fft_size, config.antennas, _samples(arrays))

    def held_bytes(self, config: Config, blocks: int, arrays: Arrays) -> int:
        assert config.standard
        return config.standard.scratch_bytes(config.antennas, _samples(arrays))


def _samples(arrays: Arrays) -> int | None:
    return len(arrays["waveform"]) if "waveform" in arrays else None
