"""The blocks that estimate the channel themselves."""

import pytest

pytest.importorskip("sionna.phy", reason="Sionna is not installed (the `sionna` extra)")

import sionna.phy
import torch
from sionna.phy import channel, mapping, nr, ofdm
from sionna.phy.channel.tr38901 import TDL

from iciwin import ConfigError, RequestError
from iciwin_client import Client
from iciwin_client.sionna import FrameDetector, FrameEqualizer
from tests.sionna.links import L_MIN, ONE_LINK, make_grid, transmit

OPTIONS = {"l_min": L_MIN, "modulation": "16qam"}


def information(llr, bits):
    return 1 - float(torch.nn.functional.softplus((1 - 2 * bits) * llr).mean()) / 0.6931


@pytest.mark.parametrize(("antennas", "no"), [(1, 1e-3), (2, None)])
def test_from_the_pilots_it_beats_sionnas_equalizer_with_the_true_channel(antennas, no):
    grid = make_grid()
    run = transmit(grid, 500, antennas=antennas)
    floor = run.ser(ofdm.LMMSEEqualizer(grid, ONE_LINK)(run.y, run.h_freq, 0.0, run.no)[0])
    x_hat, no_eff = FrameEqualizer(grid, **OPTIONS)(run.y, no)
    assert run.ser(x_hat) < floor / 3
    assert 0.3 < (run.squared_error(x_hat) / no_eff).mean() < 2


def test_soft_bits_and_priors_have_sionnas_sign_and_order():
    grid = make_grid()
    run = transmit(grid, 500, no=0.05)

    def detect(prior):
        return FrameDetector(grid, **OPTIONS)(run.y, no=run.no, prior_llr=prior)

    alone, helped = detect(None), detect(6 * (2 * run.bits - 1))
    demapped = mapping.Demapper("app", "qam", 4)(*FrameEqualizer(grid, **OPTIONS)(run.y, run.no))
    assert information(alone, run.bits) == pytest.approx(information(demapped, run.bits), abs=0.02)
    assert 0.4 < information(alone, run.bits) < information(helped, run.bits) - 0.03
    assert information(helped, run.bits) < 0.98  # a bit's own prior is left out


def test_a_service_gives_the_same_answer(service_url):
    grid = make_grid()
    run = transmit(grid, 500, frames=2, antennas=2)
    with Client(service_url) as client, FrameDetector(grid, client=client, **OPTIONS) as remote:
        torch.testing.assert_close(
            remote(run.y), FrameDetector(grid, **OPTIONS)(run.y), rtol=0, atol=0
        )


@pytest.mark.parametrize("domain", ["time", "freq"])
def test_inside_pusch_receiver_it_saves_the_packets_that_sionna_loses(domain):
    sionna.phy.config.seed = 3
    pusch = nr.PUSCHConfig()
    pusch.carrier.n_size_grid = 8
    pusch.dmrs.additional_position = 3
    transmitter = nr.PUSCHTransmitter(pusch, output_domain=domain)
    grid, no = transmitter.resource_grid, 1e-2
    fading = TDL("A", 100e-9, 5.9e9, min_speed=500 / 3.6, num_rx_ant=2)
    if domain == "time":
        link = channel.TimeChannel(fading, grid.bandwidth, grid.num_time_samples, l_min=-3, l_max=5)
        options = {"l_min": -3}
    else:
        link, options = channel.OFDMChannel(fading, grid), {"leakage": False}
    x, bits = transmitter(4)
    y = link(x, no)
    detector = FrameDetector(grid, num_bits_per_symbol=pusch.tb.num_bits_per_symbol, **options)
    lost = [
        (nr.PUSCHReceiver(transmitter, None, each, input_domain=domain, l_min=-3)(y, no) != bits)
        .any(dim=-1)
        .sum()
        for each in (None, detector)
    ]
    assert lost == [4, 0]


def test_bad_input_is_named():
    grid = make_grid()
    run = transmit(grid, 0, frames=2)
    for options in (
        {},
        {"num_bits_per_symbol": 3},
        {"num_bits_per_symbol": 2, "modulation": "qpsk"},
    ):
        with pytest.raises(ConfigError, match="num_bits_per_symbol"):
            FrameEqualizer(grid, l_min=L_MIN, **options)
    with pytest.raises(RequestError, match=r"prior_llr: got shape \[1, 1, 1, 2520\]"):
        FrameEqualizer(grid, **OPTIONS)(run.y, prior_llr=run.bits[:1])
    with pytest.raises(RequestError, match="pilot"):
        FrameEqualizer(make_grid(pilots="empty"), **OPTIONS)(run.y)
