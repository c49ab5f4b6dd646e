"""Where a Sionna resource grid keeps its data and pilots, in iciwin's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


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
    pilot_carriers: list[int]
    pilots: NDArray[Any]


class Layout:
    """The geometry of a single-stream `ResourceGrid`. Columns are in centered order."""

    def __init__(self, resource_grid: Any) -> None:
        self.fft_size = int(resource_grid.fft_size)
        self.cp_length = int(resource_grid.cyclic_prefix_length)
        self.num_symbols = int(resource_grid.num_ofdm_symbols)
        self.active_columns = np.asarray(resource_grid.effective_subcarrier_ind)
        self.frequencies = np.arange(self.fft_size) - self.fft_size // 2

        pattern = resource_grid.pilot_pattern
        is_pilot = self.widen(pattern.mask[0, 0].cpu().numpy().astype(bool))
        self.is_data = self.widen(np.ones(len(self.active_columns), bool)) & ~is_pilot
        values = np.zeros(is_pilot.shape, np.complex128)
        values[is_pilot] = pattern.pilots[0, 0].detach().cpu().numpy()
        has_data = self.is_data.any(axis=1)
        self.groups = [
            SymbolGroup(
                symbols=np.flatnonzero((is_pilot == row).all(axis=1)),
                pilot_carriers=self.frequencies[row].tolist(),
                pilots=values[:, row],
            )
            for row in np.unique(is_pilot[has_data], axis=0)
        ]

    def config_fields(self) -> dict[str, Any]:
        """The fields of a Config that the grid settles, but for each group's `pilot_carriers`."""
        return {
            "fft_size": self.fft_size,
            "cp_length": self.cp_length,
            "carrier_order": "centered",
            "active_carriers": self.frequencies[self.active_columns].tolist(),
        }

    def widen(self, effective: NDArray[Any]) -> NDArray[Any]:
        """[..., num_effective_subcarriers] as [..., fft_size], with zeros on the nulled ones."""
        wide = np.zeros((*effective.shape[:-1], self.fft_size), effective.dtype)
        wide[..., self.active_columns] = effective
        return wide
