"""Where a Sionna resource grid keeps its data and pilots, in iciwin's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin import ConfigError
from iciwin._contract import shown


@dataclass(frozen=True, slots=True)
class SymbolGroup:
    """The OFDM symbols of a frame that carry data and have their pilots on the same carriers.

    A Config has one set of `pilot_carriers`, so each group needs a receiver of its own.

    Attributes:
        symbols: The group's positions in the frame.
        pilot_carriers: Frequency indices, with 0 at DC.
        pilots: [num_ofdm_symbols, pilots], the values on those carriers; 0 where there is data.
    """

    symbols: NDArray[np.intp]
    pilot_carriers: tuple[int, ...]
    pilots: NDArray[Any]


@dataclass(frozen=True, slots=True)
class Pattern:
    """A grid's pilots at one moment. Each array is [num_ofdm_symbols, fft_size].

    Attributes:
        is_pilot: Where Sionna's mask is set. Some of those elements may be empty.
    """

    is_data: NDArray[np.bool_]
    is_pilot: NDArray[np.bool_]
    values: NDArray[np.complex128]

    def groups(self) -> list[SymbolGroup]:
        """Every symbol that has data is in one of these."""
        centre = self.values.shape[1] // 2
        rows = {row.tobytes(): row for row in self.is_pilot[self.is_data.any(axis=1)]}
        return [
            SymbolGroup(
                symbols=np.flatnonzero((self.is_pilot == row).all(axis=1)),
                pilot_carriers=tuple((np.flatnonzero(row) - centre).tolist()),
                pilots=self.values[:, row],
            )
            for row in rows.values()
        ]


class Layout:
    """The geometry of a `ResourceGrid`. Columns are in centered order.

    Attributes:
        prefixes: Each symbol's, in samples.
        streams: `num_tx` and `num_streams_per_tx`.
    """

    def __init__(self, resource_grid: Any, cyclic_prefix_length: Any) -> None:
        self._grid = resource_grid
        self.fft_size = int(resource_grid.fft_size)
        self.streams = int(resource_grid.num_tx), int(resource_grid.num_streams_per_tx)
        self.num_symbols = int(resource_grid.num_ofdm_symbols)
        self.active_columns = np.asarray(resource_grid.effective_subcarrier_ind)
        self.frequencies = np.arange(self.fft_size) - self.fft_size // 2
        if cyclic_prefix_length is None:
            cyclic_prefix_length = resource_grid.cyclic_prefix_length
        self.prefixes = self._checked_prefixes(cyclic_prefix_length)
        self.shortest_prefix = int(self.prefixes.min())

    def _checked_prefixes(self, value: Any) -> NDArray[np.int64]:
        lengths = value.tolist() if hasattr(value, "tolist") else value
        lengths = lengths if isinstance(lengths, list | tuple) else [lengths]
        possible = range(self.fft_size + 1)
        if len(lengths) not in (1, self.num_symbols) or any(n not in possible for n in lengths):
            raise ConfigError(
                f"cyclic_prefix_length: got {shown(value)}, expected one whole number from 0 to "
                f"{self.fft_size}, or one for each of the {self.num_symbols} symbols",
                field="cyclic_prefix_length",
            )
        return np.resize(np.array(lengths, np.int64), self.num_symbols)

    def pattern(self, stream: tuple[int, ...] = (0, 0)) -> Pattern:
        """A stream's pilots as they are now. Sionna lets users set them at any time."""
        pattern = self._grid.pilot_pattern
        is_pilot = self.widen(pattern.mask[stream].numpy(force=True).astype(bool))
        is_data = self.widen(np.ones(len(self.active_columns), bool)) & ~is_pilot
        values = np.zeros(is_pilot.shape, np.complex128)
        values[is_pilot] = pattern.pilots[stream].numpy(force=True)
        return Pattern(is_data, is_pilot, values)

    def config_fields(self) -> dict[str, Any]:
        """The fields of a Config that the grid settles, but for `pilot_carriers`."""
        return {
            "fft_size": self.fft_size,
            "cp_length": self.shortest_prefix,
            "carrier_order": "centered",
            "active_carriers": self.frequencies[self.active_columns].tolist(),
        }

    def widen(self, effective: NDArray[Any]) -> NDArray[Any]:
        """[..., num_effective_subcarriers] as [..., fft_size], with zeros on the nulled ones."""
        wide = np.zeros((*effective.shape[:-1], self.fft_size), effective.dtype)
        wide[..., self.active_columns] = effective
        return wide
