"""The coded NR link of `benchmarks.speed.sweeps`, from Sionna's blocks. It needs Sionna."""

import numpy as np
import torch
from sionna.phy import channel, mapping, ofdm
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mimo import StreamManagement

CARRIER_HZ = 5.9e9
DELAY_SPREAD_S = 100e-9


class SionnaLink:
    """A frame's grid, pilots and transport block over TDL-A, with LMMSE estimation and one tap.

    The channel works in time, since no other has leakage. It has no control channel to make, and
    one prefix for all symbols.
    """

    def __init__(self, frame, speed_kmh, antennas):
        torch.set_num_threads(1)
        symbols, carriers = frame.pilot_grid.shape
        size, prefix = frame.config["fft_size"], int(frame.cp_lengths.min())
        spacing, speed = frame.subcarrier_spacing_hz, speed_kmh / 3.6
        mask = np.zeros((1, 1, symbols, carriers), bool)
        mask[..., frame.pilot_grid[:, -2] != 0, ::2] = True
        guard = (size - carriers) // 2
        grid = ofdm.ResourceGrid(
            symbols,
            size,
            spacing,
            cyclic_prefix_length=prefix,
            num_guard_carriers=(guard, guard),
            pilot_pattern=ofdm.PilotPattern(mask, mapping.QAMSource(2)([1, 1, int(mask.sum())])),
        )
        self.width = width = int(frame.bits_per_carrier.max())
        self.elements = int(grid.num_data_symbols)
        coded_bits = width * int(np.sum(frame.bits_per_carrier == width))
        self.encoder = LDPC5GEncoder(frame.payload_bits, coded_bits, width)
        self.decoder = LDPC5GDecoder(self.encoder, num_iter=20)
        self.mapper = mapping.Mapper("qam", width)
        self.demapper = mapping.Demapper("app", "qam", width)
        self.grid_mapper = ofdm.ResourceGridMapper(grid)
        self.modulator = ofdm.OFDMModulator(prefix)

        # Sionna's default would reach further than the prefix, and take longer.
        first, last = -4, prefix - 4
        model = TDL("A", DELAY_SPREAD_S, CARRIER_HZ, min_speed=speed, num_rx_ant=antennas)
        self.channel = channel.TimeChannel(
            model, grid.bandwidth, grid.num_time_samples, l_min=first, l_max=last
        )
        self.demodulator = ofdm.OFDMDemodulator(size, first, prefix)
        self.estimator = ofdm.LMMSEChannelEstimator(
            grid,
            ofdm.tdl_time_cov_mat("A", speed, CARRIER_HZ, grid.ofdm_symbol_duration, symbols),
            ofdm.tdl_freq_cov_mat("A", spacing, carriers, DELAY_SPREAD_S),
            order="f-t",
        )
        self.equalizer = ofdm.LMMSEEqualizer(grid, StreamManagement(np.ones((1, 1), int), 1))
        self.leakage = (np.pi * speed / 299_792_458 * CARRIER_HZ / spacing) ** 2 / 6

    @torch.no_grad()
    def lost(self, packets, snr_db):
        """Send a batch, and count the packets that do not decode."""
        noise = torch.tensor(10 ** (-snr_db / 10))
        source = mapping.BinarySource()
        bits = source([packets, 1, 1, self.encoder.k])
        control = source([packets, 1, 1, self.elements * self.width - self.encoder.n])
        sent = self.grid_mapper(self.mapper(torch.cat([self.encoder(bits), control], -1)))
        received = self.demodulator(self.channel(self.modulator(sent), noise))
        response, error = self.estimator(received, noise + self.leakage)
        llr = self.demapper(*self.equalizer(received, response, error, noise + self.leakage))
        decoded = self.decoder(llr[..., : self.encoder.n])
        return int((decoded != bits).flatten(1).any(dim=1).sum())
