"""Antennas, and data as Sionna's other blocks deliver it."""

import numpy as np
import pytest

pytest.importorskip("sionna.phy", reason="Sionna is not installed (the `sionna` extra)")

import torch
from sionna.phy import channel, ofdm

from iciwin import ConfigError, IciwinWarning, RequestError
from iciwin_client import Client
from iciwin_client.sionna import GridEqualizer, TimeEqualizer
from tests.sionna.links import L_MIN, ONE_LINK, make_grid, transmit

QAM = {"modulation": "16qam"}


def test_antennas_with_unequal_noise_give_sionnas_own_answer_on_a_static_channel():
    grid = make_grid()
    no = [[[1e-3, 1e-1, 1e-2]], [[1e-2, 1e-2, 1e-2]]]
    run = transmit(grid, 0, no=no, frames=2, antennas=3)
    expected = ofdm.LMMSEEqualizer(grid, ONE_LINK)(run.y, run.h_freq, 0.0, run.no)
    for outputs in (
        TimeEqualizer(grid, equalizer="one_tap")(run.y_time, run.h_time, run.no),
        GridEqualizer(grid, l_min=L_MIN, equalizer="one_tap")(run.y, run.h_freq, 0.0, run.no),
    ):
        torch.testing.assert_close(outputs, expected, rtol=2e-3, atol=1e-4)


def test_err_var_of_several_antennas_is_counted_as_sionna_counts_it():
    grid = make_grid()
    run = transmit(grid, 0, no=1e-2, antennas=2)
    inputs = run.y, run.h_freq, torch.tensor([0.01, 0.1]).reshape(2, 1, 1, 1, 1), run.no
    torch.testing.assert_close(
        GridEqualizer(grid, l_min=L_MIN, equalizer="one_tap")(*inputs),
        ofdm.LMMSEEqualizer(grid, ONE_LINK)(*inputs),
        rtol=1e-2,
        atol=1e-4,
    )


def test_the_floor_falls_on_two_antennas_too_and_one_block_serves_any_number():
    grid = make_grid()
    by_time, by_grid = TimeEqualizer(grid, **QAM), GridEqualizer(grid, l_min=L_MIN, **QAM)
    for antennas in (2, 1):
        run = transmit(grid, 500, antennas=antennas)
        floor = run.ser(ofdm.LMMSEEqualizer(grid, ONE_LINK)(run.y, run.h_freq, 0.0, run.no)[0])
        assert run.ser(by_time(run.y_time, run.h_time, run.no)[0]) < floor / 8
        assert run.ser(by_grid(run.y, run.h_freq, 0.0, run.no)[0]) < floor / 8
    with pytest.raises(RequestError, match="num_rx_ant = 1, expected the 2 of `antennas`"):
        TimeEqualizer(grid, antennas=2)(run.y_time, run.h_time, run.no)


@pytest.mark.parametrize("pilots", ["kronecker", "staggered"])
def test_a_grid_from_a_frequency_domain_channel(service_url, pilots):
    grid = make_grid(pilots=pilots)
    run = transmit(grid, 500)
    h = channel.time_to_ofdm_channel(run.h_time, grid, L_MIN)
    y = channel.ApplyOFDMChannel()(ofdm.ResourceGridMapper(grid)(run.x), h, run.no)
    inputs = y, ofdm.RemoveNulledSubcarriers(grid)(h), 0.0, run.no
    expected = run.ser(ofdm.LMMSEEqualizer(grid, ONE_LINK)(*inputs)[0])
    assert run.ser(GridEqualizer(grid, leakage=False, **QAM)(*inputs)[0]) < 1.05 * expected
    with Client(service_url) as client:
        for where in (None, client):
            block = GridEqualizer(grid, l_min=0, client=where, **QAM)
            with block, pytest.warns(IciwinWarning, match="leakage") as caught:
                block(*inputs)
            assert [w.filename for w in caught] == [__file__]


def test_time_to_ofdm_channel_gives_each_symbols_start():
    grid = make_grid()
    run = transmit(grid, 300, frames=8)
    h = ofdm.RemoveNulledSubcarriers(grid)(channel.time_to_ofdm_channel(run.h_time, grid, L_MIN))
    right = run.ser(GridEqualizer(grid, l_min=L_MIN, **QAM)(run.y, run.h_freq, 0.0, run.no)[0])
    told = GridEqualizer(grid, l_min=L_MIN, response_time="start", **QAM)
    assert run.ser(told(run.y, h, 0.0, run.no)[0]) < 1.3 * right + 1e-3
    with pytest.warns(IciwinWarning, match="response_time"):
        GridEqualizer(grid, l_min=L_MIN, **QAM)(run.y, h, 0.0, run.no)


def test_symbol_gains_are_taken_out():
    grid = make_grid()
    run = transmit(grid, 500)
    gains = torch.tensor(np.exp(2j * np.arange(14) ** 2), dtype=torch.complex64)
    y, h = gains[:, None] * run.y, gains[:, None] * run.h_freq
    torch.testing.assert_close(
        GridEqualizer(grid, l_min=L_MIN, equalizer="mmse")(y, h, 0.0, run.no, symbol_gains=gains),
        GridEqualizer(grid, l_min=L_MIN, equalizer="mmse")(run.y, run.h_freq, 0.0, run.no),
        rtol=1e-2,
        atol=1e-3,
    )


def test_fft_offset_stands_for_l_min():
    grid = make_grid()
    run = transmit(grid, 500)
    one, *others = (
        GridEqualizer(grid, **options)(run.y, run.h_freq, 0.0, run.no)
        for options in ({"l_min": -3}, {"fft_offset": 3}, {"l_min": 0, "fft_offset": 3})
    )
    torch.testing.assert_close(others, [one, one], rtol=0, atol=0)
    with pytest.raises(ConfigError, match=r"l_min: .*leakage=False"):
        GridEqualizer(grid)
    with pytest.raises(ConfigError, match="fft_offset: leave it out"):
        TimeEqualizer(grid, fft_offset=3)
