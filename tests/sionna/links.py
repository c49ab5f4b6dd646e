"""Small uncoded links, built from Sionna's own blocks alone."""

from dataclasses import dataclass

import numpy as np
import sionna.phy
import torch
from sionna.phy import channel, mapping, ofdm
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.mimo import StreamManagement

ONE_LINK = StreamManagement(np.ones((1, 1), int), 1)
L_MIN, L_MAX = -3, 5


def make_grid(fft_size=64, pilots="comb", symbols=14):
    options = {"cyclic_prefix_length": 8, "num_guard_carriers": (5, 4), "dc_null": True}
    if pilots in ("kronecker", "empty"):
        options |= {"pilot_pattern": pilots, "pilot_ofdm_symbol_indices": [2, 11]}
    else:
        mask = np.zeros((1, 1, symbols, fft_size - 10), bool)
        for symbol in range(symbols):
            mask[..., symbol, (1 if pilots == "comb" else 2 * (symbol % 3)) :: 6] = True
        # Larger than any data symbol, so that taking a pilot for data does visible harm.
        values = 2 * np.exp(2j * np.pi * np.random.default_rng(0).random((1, 1, mask.sum())))
        options["pilot_pattern"] = ofdm.PilotPattern(mask, values)
    return ofdm.ResourceGrid(symbols, fft_size, 15e3, **options)


@dataclass
class Run:
    bits: torch.Tensor
    x: torch.Tensor
    y_time: torch.Tensor
    h_time: torch.Tensor
    y: torch.Tensor
    h_freq: torch.Tensor
    no: torch.Tensor

    def squared_error(self, x_hat):
        return (x_hat - self.x).abs().square()

    def ser(self, x_hat):
        decide = mapping.SymbolDemapper("qam", 4, hard_out=True)
        return float((decide(x_hat, 1.0) != decide(self.x, 1.0)).float().mean())


def transmit(
    grid,
    speed_kmh,
    no=1e-3,
    frames=4,
    lags=(L_MIN, L_MAX),
    spread=300e-9,
    antennas=1,
    prefixes=None,
):
    """16-QAM over TDL-A. `h_freq` is the mean response over each symbol."""
    sionna.phy.config.seed = 7
    l_min, l_max = lags
    no = torch.as_tensor(no)
    bits = mapping.BinarySource()([frames, 1, 1, 4 * grid.num_data_symbols])
    x = mapping.Mapper("qam", 4)(bits)
    prefixes = grid.cyclic_prefix_length if prefixes is None else prefixes
    x_time = ofdm.OFDMModulator(prefixes)(ofdm.ResourceGridMapper(grid)(x))
    y_time, h_time = channel.TimeChannel(
        TDL("A", spread, 5.9e9, min_speed=speed_kmh / 3.6, num_rx_ant=antennas),
        grid.bandwidth,
        x_time.shape[-1],
        l_min=l_min,
        l_max=l_max,
        return_channel=True,
    )(x_time, no)
    y = ofdm.OFDMDemodulator(grid.fft_size, l_min, prefixes)(y_time)
    mean = sum(
        channel.time_to_ofdm_channel(h_time[..., sample:, :], grid, l_min)
        for sample in range(grid.fft_size)
    )
    h_freq = ofdm.RemoveNulledSubcarriers(grid)(mean / grid.fft_size)
    return Run(bits, x, y_time, h_time, y, h_freq, no)
