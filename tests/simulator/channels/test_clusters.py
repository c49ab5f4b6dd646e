"""TR 37.885's models, with both ends moving."""

import numpy as np
import pytest

from iciwin._channels import CHANNELS, Draws, named
from iciwin._channels.profiles import TABLES
from iciwin_sim import Link

V2X = [name for name in CHANNELS if name.startswith("v2x_")]


def test_the_direct_ray_has_the_closing_speed_and_its_power():
    link = Link(fft_size=64, spacing_khz=15, cp_length=16, doppler=0.2, channel="v2x_highway_los")
    at_dc = link.blocks(2000).true_taps[:, 0].sum(axis=1)
    ray = np.mean(at_dc * np.exp(-2j * np.pi * 0.2 * 1.25 * np.arange(2000)))
    power = 10 ** (np.array(TABLES["v2x_highway_los"]["power_db"]) / 10)
    assert abs(ray) ** 2 == pytest.approx(power[0] / power.sum(), rel=0.05)


@pytest.mark.parametrize("channel", V2X)
def test_a_cluster_is_shifted_by_both_ends_and_spread_by_its_scatterers(channel):
    table, profile = TABLES[channel], named(channel, 1e9)
    shifts = np.concatenate([profile.rays(Draws(0, run))[0] for run in range(200)], axis=1)
    aod, aoa, zod, zoa = (np.radians(table[f"{n}_deg"]) for n in ("aod", "aoa", "zod", "zoa"))
    blur = np.exp(-(np.radians(table["spread_deg"]) ** 2) / 2)
    leaving = np.cos(aod) * np.sin(zod) * blur[0] * blur[2]
    arriving = -np.cos(aoa) * np.sin(zoa) * blur[1] * blur[3]
    np.testing.assert_allclose(shifts.mean(axis=1)[1:], (leaving + arriving)[1:] / 2, atol=0.02)
    spread, delayed = shifts.std(axis=1), profile.delay > 0
    assert np.all((spread[delayed] > 0.32) & (spread[delayed] < 0.4))  # 2αD alone has 1/3
    assert np.all(spread[~delayed] < 0.1)
    assert np.abs(shifts).max() <= profile.reach


def test_with_the_receiver_at_rest_the_sender_has_the_whole_speed():
    table, profile = TABLES["v2i_urban_los"], named("v2i_urban_los", 1e9)
    shifts = np.concatenate([profile.rays(Draws(0, run))[0] for run in range(400)], axis=1)
    blur = np.exp(-(np.radians(table["spread_deg"]) ** 2) / 2)
    leaving = np.cos(np.radians(table["aod_deg"])) * np.sin(np.radians(table["zod_deg"]))
    np.testing.assert_allclose(shifts.mean(axis=1)[1:], leaving[1:] * blur[0] * blur[2], atol=0.03)
    assert shifts[0, 0] == pytest.approx(1)
    assert shifts[profile.delay > 0].std(axis=1) == pytest.approx(2 / 3, abs=0.04)
    assert 2 < np.abs(shifts).max() <= profile.reach
