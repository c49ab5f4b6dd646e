"""The frame blocks with several layers or users, against Sionna's own receiver."""

import pytest

pytest.importorskip("sionna.phy", reason="Sionna is not installed (the `sionna` extra)")

import numpy as np
import sionna.phy
import torch
from sionna.phy import channel, mapping, ofdm
from sionna.phy.mimo import StreamManagement

from iciwin import ConfigError
from iciwin_client import Client
from iciwin_client.sionna import FrameDetector, FrameEqualizer
from tests.sionna.users import Users, lost_packets


@pytest.mark.parametrize("name", ["one user, two layers", "two users"])
def test_inside_pusch_receiver_it_saves_what_sionna_loses_at_speed(name):
    theirs, with_true_channel, ours = lost_packets(name, 300, 20, slots=4)
    assert theirs >= 3
    assert ours == with_true_channel == 0


def test_four_streams_at_walking_pace_are_no_worse_than_with_sionna():
    assert lost_packets("two users, two layers each", 3, 12, slots=1) == (0, 0, 0)


def two_users():
    """Each has its pilots in other symbols, so their data lie on different elements."""
    sionna.phy.config.seed = 5
    mask = np.zeros((2, 1, 14, 48), bool)
    mask[0, 0, 0::4, ::2] = mask[1, 0, 1::4, ::2] = True
    pilots = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 1, 96)))
    grid = ofdm.ResourceGrid(14, 48, 15e3, 2, 1, 4, pilot_pattern=ofdm.PilotPattern(mask, pilots))
    bits = mapping.BinarySource()([2, 2, 1, 2 * grid.num_data_symbols])
    x = mapping.Mapper("qam", 2)(bits)
    y = channel.OFDMChannel(Users(2, 1, 2, 50), grid)(ofdm.ResourceGridMapper(grid)(x), 0.05)
    return grid, bits, x, y


def test_symbols_soft_bits_and_priors_are_in_sionnas_order(service_url):
    grid, bits, x, y = two_users()
    options = {"leakage": False, "modulation": "qpsk"}
    x_hat, no_eff = FrameEqualizer(grid, StreamManagement(np.ones((1, 2)), 1), **options)(y, 0.05)
    assert x_hat.shape == no_eff.shape == x.shape
    assert (x_hat - x).abs().median() < 0.4

    def errors(**prior):
        return ((FrameDetector(grid, **options)(y, no=0.05, **prior) > 0) != bits).float().mean()

    assert errors(prior_llr=8 * (2 * bits - 1)) < errors() < 0.05
    with Client(service_url) as client, FrameEqualizer(grid, client=client, **options) as remote:
        torch.testing.assert_close(remote(y, 0.05)[0], x_hat, rtol=0, atol=0)


def test_streams_that_cannot_be_received_are_named():
    options = {"leakage": False, "modulation": "qpsk"}
    with pytest.raises(ConfigError, match="got 6 streams in all, expected at most 4"):
        FrameDetector(ofdm.ResourceGrid(14, 48, 15e3, 3, 2), **options)
    grid = ofdm.ResourceGrid(14, 48, 15e3, 2, 1)
    with pytest.raises(ConfigError, match="num_rx = 2, expected 1: each receiver"):
        FrameDetector(grid, StreamManagement(np.eye(2), 1), **options)
    with pytest.raises(ConfigError, match="num_tx = 1, expected 2"):
        FrameDetector(grid, StreamManagement(np.eye(1), 2), **options)
