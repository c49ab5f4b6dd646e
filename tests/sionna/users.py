"""Packets lost by Sionna's `PUSCHReceiver` with several streams, with and without `FrameDetector`.

Each user sends 16-QAM at rate 1/3 on six resource blocks, with four DMRS symbols, through TDL-A
with 100 ns at 5.9 GHz and 15 kHz. All receivers hear the same signal.
"""

import warnings

import numpy as np
import sionna.phy
import torch
from sionna.phy import channel, nr
from sionna.phy.channel.tr38901 import TDL

from iciwin import IciwinWarning
from iciwin_client.sionna import FrameDetector

CARRIER_HZ = 5.9e9
L_MIN, L_MAX = -2, 3
# Each user's DMRS ports, and the receive antennas. Ports 0 and 1 share their carriers.
LINKS = {
    "one user, two layers": ([[0, 1]], 2),
    "two users": ([[0], [2]], 2),
    "two users, one antenna": ([[0], [2]], 1),
    "two users, two layers each": ([[0, 1], [2, 3]], 4),
}


class Users:
    """Independent fading from each antenna of each user, as one channel model."""

    def __init__(self, users, layers, antennas, speed_kmh):
        options = {"min_speed": speed_kmh / 3.6, "num_rx_ant": antennas, "num_tx_ant": layers}
        self.models = [TDL("A", 100e-9, CARRIER_HZ, **options) for _ in range(users)]

    def __call__(self, *arguments):
        gains, delays = zip(*(model(*arguments) for model in self.models), strict=True)
        return torch.cat(gains, dim=3), torch.cat(delays, dim=2)


def transmitter_of(ports):
    configs = [nr.PUSCHConfig() for _ in ports]
    for config, own in zip(configs, ports, strict=True):
        config.carrier.n_size_grid = 6
        config.num_antenna_ports = config.num_layers = len(own)
        config.dmrs.dmrs_port_set = own
        config.dmrs.additional_position = 3
        config.tb.mcs_index = 10
    return nr.PUSCHTransmitter(configs, output_domain="time")


def lost_packets(name, speed_kmh, snr_db, slots):
    """By Sionna's receiver, by the same with the true channel, and with iciwin's detector in it."""
    sionna.phy.config.seed = 3
    ports, antennas = LINKS[name]
    transmitter, no = transmitter_of(ports), 10 ** (-snr_db / 10)
    grid, fading = transmitter.resource_grid, Users(len(ports), len(ports[0]), antennas, speed_kmh)
    x, bits = transmitter(slots)
    y, h = channel.TimeChannel(
        fading, grid.bandwidth, grid.num_time_samples, l_min=L_MIN, l_max=L_MAX, return_channel=True
    )(x, no)

    def lost(estimator, detector, *inputs):
        receiver = nr.PUSCHReceiver(
            transmitter, estimator, detector, input_domain="time", l_min=L_MIN
        )
        return int((receiver(y, *inputs) != bits).any(dim=-1).sum())

    # Sionna is told the leakage's mean power, and its true channel is that of mid-symbol.
    doppler = speed_kmh / 3.6 / sionna.phy.SPEED_OF_LIGHT * CARRIER_HZ / grid.subcarrier_spacing
    with_leakage = no + np.size(ports) * (np.pi * doppler) ** 2 / 6
    middle = h.roll(-grid.fft_size // 2, dims=-2)
    with warnings.catch_warnings(action="ignore", category=IciwinWarning):
        ours = lost(None, FrameDetector(grid, l_min=L_MIN, modulation="16qam"), no)
    return lost(None, None, with_leakage), lost("perfect", None, with_leakage, middle), ours
