"""What every channel form states about itself, without loading its kernels."""

from typing import Any

from numpy.typing import NDArray

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config, active_count
from iciwin._contract.methods import Block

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
                "with at least one block, or one block without the first axis"
                + "; for several antennas, set antennas"
                * (config.antennas == 1 and array.ndim == axes + 2 and not self.estimates),
            )
        batched = array.ndim > axes
        return {self.name: array if batched else array[None]}, batched

    def _fits(self, block: tuple[int, ...], config: Config) -> bool:
        return len(set(block)) == 1 and block[0] in widths(config)

    def _expected(self, config: Config) -> str:
        return ", ".join([width_text(config)] * self.axes)

    def senders(self, arrays: Arrays) -> int:
        """The length of the sender axis, or 0 if there is none."""
        return 0

    def block(self, config: Config, arrays: Arrays) -> Block:
        """The sizes of a converted block."""
        return Block(
            config.fft_size,
            config.band,
            arrays[self.name].shape[-1],
            1,
            config.antennas,
            config.leakage,
        )

    def work(self, config: Config, block: Block, arrays: Arrays) -> int:
        """Multiply-adds of converting one block."""
        return 10 * block.taps

    def setup_work(self, config: Config, arrays: Arrays) -> int:
        """Multiply-adds of a request, however few its blocks."""
        return 0

    def scratch_modes(self, block: Block, arrays: Arrays) -> int:
        """How many vectors of N a block takes while it is converted."""
        return block.modes

    def held_bytes(self, config: Config, blocks: int, arrays: Arrays) -> int:
        """What so many blocks take until the request ends, however narrow their outputs are."""
        return 64 * blocks * config.fft_size
