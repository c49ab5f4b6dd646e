"""A 5G LDPC-coded OFDM link in Sionna, with several receivers side by side."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import torch
from packet_code import PacketCode
from sionna.phy import SPEED_OF_LIGHT, channel, mapping, ofdm
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.mimo import StreamManagement
from sionna.phy.nr.utils import decode_mcs_index

from iciwin_client import Client
from iciwin_client.sionna import FrameDetector, GridEqualizer, TimeEqualizer

RECEIVERS = (
    "sionna_true",
    "iciwin_true",
    "sionna_estimated",
    "iciwin_estimated",
    "iciwin_pilots",
    "iciwin_decoder",
)

CARRIER_HZ = 5.9e9
SPACING_HZ = 15e3
DELAY_SPREAD_S = 100e-9
SYMBOLS, FFT_SIZE, CARRIERS, PREFIX = 14, 128, 120, 9
# Sionna's default, -6 to 12 at this bandwidth, would be twice as long as the prefix.
L_MIN, L_MAX = -3, 6
FURTHER_PASSES = 2  # of iciwin_decoder, over a packet that is still wrong


@dataclass
class Frames:
    """A batch of packets after the channel, and noise of unit power to add to it."""

    bits: torch.Tensor
    y_time: torch.Tensor
    h_time: torch.Tensor
    noise: torch.Tensor


class CodedLink:
    """One packet to a slot of ten resource blocks, over TDL-A."""

    def __init__(self, speed_kmh: float, mcs: int, pilots: str, client: Client | None) -> None:
        speed = speed_kmh / 3.6
        self.doppler = speed / SPEED_OF_LIGHT * CARRIER_HZ / SPACING_HZ
        guard = (FFT_SIZE - CARRIERS) // 2
        self.grid = grid = ofdm.ResourceGrid(
            SYMBOLS,
            FFT_SIZE,
            SPACING_HZ,
            cyclic_prefix_length=PREFIX,
            num_guard_carriers=(guard, guard),
            pilot_pattern=pilot_pattern(pilots),
        )

        width, rate = decode_mcs_index(mcs, is_pusch=False)
        width = int(width)
        coded_bits = grid.num_data_symbols * width
        self.packet_bytes = 10 * round(coded_bits * float(rate) / 80)
        self.modulation = "qpsk" if width == 2 else f"{2**width}qam"
        self.code = PacketCode(8 * self.packet_bytes, coded_bits, width)
        self.mapper = mapping.Mapper("qam", width)
        self.demapper = mapping.Demapper("app", "qam", width)
        self.grid_mapper = ofdm.ResourceGridMapper(grid)
        self.modulator = ofdm.OFDMModulator(PREFIX)
        self.demodulator = ofdm.OFDMDemodulator(FFT_SIZE, L_MIN, PREFIX)

        model = TDL("A", DELAY_SPREAD_S, CARRIER_HZ, min_speed=speed)
        self.channel = channel.TimeChannel(
            model,
            grid.bandwidth,
            grid.num_time_samples,
            l_min=L_MIN,
            l_max=L_MAX,
            return_channel=True,
        )
        self.estimator = ofdm.LMMSEChannelEstimator(
            grid,
            ofdm.tdl_time_cov_mat("A", speed, CARRIER_HZ, grid.ofdm_symbol_duration, SYMBOLS),
            frequency_covariance(model, grid),
            order="f-t",
        )

        self.lmmse = ofdm.LMMSEEqualizer(grid, StreamManagement(np.ones((1, 1), int), 1))
        options = {"modulation": self.modulation, "client": client}
        # iciwin's blocks learn as they go, so each SNR gets its own.
        self.blocks = defaultdict(
            lambda: (
                TimeEqualizer(grid, **options),
                GridEqualizer(grid, l_min=L_MIN, **options),
                FrameDetector(grid, l_min=L_MIN, **options),
            )
        )

    def close(self) -> None:
        for blocks in self.blocks.values():
            for block in blocks:
                block.close()

    def send(self, packets: int) -> Frames:
        bits = mapping.BinarySource()([packets, 1, 1, 8 * self.packet_bytes])
        symbols = self.mapper(self.code.encode(bits))
        y_time, h_time = self.channel(self.modulator(self.grid_mapper(symbols)))
        return Frames(bits, y_time, h_time, channel.AWGN()(torch.zeros_like(y_time), 1.0))

    def count_errors(self, frames: Frames, snr_db: float, receivers: list[str]) -> dict[str, int]:
        """How many packets each receiver loses, all of them hearing the same noise."""
        by_time, by_grid, detector = self.blocks[snr_db]
        no = torch.tensor(10 ** (-snr_db / 10))
        y_time = frames.y_time + no.sqrt() * frames.noise
        y = self.demodulator(y_time)
        # Sionna's blocks know nothing of ICI. Telling them its mean power keeps the race fair.
        no_and_ici = no + (np.pi * self.doppler) ** 2 / 6
        if any(name.endswith("estimated") for name in receivers):
            h_hat, err_var = self.estimator(y, no_and_ici)
        equalizers = {
            "sionna_true": lambda: self.lmmse(y, self.response(frames.h_time), 0.0, no_and_ici),
            "iciwin_true": lambda: by_time(y_time, frames.h_time, no),
            "sionna_estimated": lambda: self.lmmse(y, h_hat, err_var, no_and_ici),
            "iciwin_estimated": lambda: by_grid(y, h_hat, err_var, no),
        }
        errors = {
            name: len(self.code.decode(self.demapper(*equalizers[name]()), frames.bits)[0])
            for name in receivers
            if name in equalizers
        }
        if len(errors) < len(receivers):
            passes = FURTHER_PASSES if "iciwin_decoder" in receivers else 0
            losses = self.losses_by_pass(detector, y, no, frames.bits, passes)
            errors |= {"iciwin_pilots": losses[0], "iciwin_decoder": losses[-1]}
        return {name: errors[name] for name in receivers}

    def losses_by_pass(
        self,
        detector: FrameDetector,
        y: torch.Tensor,
        no: torch.Tensor,
        bits: torch.Tensor,
        further_passes: int,
    ) -> list[int]:
        """From the pilots alone, and then with what the decoder made of each lost packet."""
        losses, prior = [], None
        while len(y) and len(losses) <= further_passes:
            lost, prior = self.code.decode(detector(y, no=no, prior_llr=prior), bits)
            y, bits = y[lost], bits[lost]
            losses.append(len(lost))
        return losses

    def response(self, h_time: torch.Tensor) -> torch.Tensor:
        """The true gain of each resource element: the channel's mean over its symbol.

        `time_to_ofdm_channel` alone takes a symbol's first sample, which is stale at this speed.
        """
        period = PREFIX + FFT_SIZE
        symbols = h_time[..., : SYMBOLS * period, :].unflatten(-2, (SYMBOLS, period))
        held = symbols[..., PREFIX:, :].mean(dim=-2).repeat_interleave(period, dim=-2)
        response = channel.time_to_ofdm_channel(held, self.grid, L_MIN)
        return response[..., self.grid.effective_subcarrier_ind]


def frequency_covariance(model: TDL, grid: ofdm.ResourceGrid) -> torch.Tensor:
    """Of the channel as it is simulated: `tdl_freq_cov_mat` does not know that taps are cut off."""
    lags = np.arange(L_MIN, L_MAX + 1)
    taps = np.sinc(lags - model.delays.numpy()[:, None] * grid.bandwidth)
    carriers = grid.effective_subcarrier_ind - grid.dc_ind
    paths = taps @ np.exp(-2j * np.pi * np.outer(lags, carriers) / FFT_SIZE)
    return torch.tensor((paths.T * model.mean_powers.numpy()) @ paths.conj())


def pilot_pattern(kind: str) -> ofdm.PilotPattern:
    """`comb`: every eighth carrier of every symbol. `dmrs`: every second one of four symbols."""
    mask = np.zeros((1, 1, SYMBOLS, CARRIERS), bool)
    if kind == "comb":
        mask[..., 3::8] = True
    else:
        mask[..., 2::3, ::2] = True
    return ofdm.PilotPattern(mask, mapping.QAMSource(2)([1, 1, int(mask.sum())]))
