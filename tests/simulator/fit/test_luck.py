"""Outcomes without the luck of their fading keep their mean, and scatter less."""

import numpy as np
import pytest

from iciwin._contract.scenes import parse_scenes
from iciwin._scenes import engine, scene_fades
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.air import SlotMix
from iciwin._standards import sidelink_of
from iciwin_kernels._scenes.capacity import sinrs
from iciwin_sim._fit import Fleet, observe

POOL = {"name": "nr_sidelink", "bandwidth_mhz": 10}
KIND = {"mcs": 4, "resource_blocks": 10, "channel": "rayleigh"}


def test_a_flat_fade_explains_most_of_the_scatter():
    fleet = Fleet({"standard": POOL, "receiver": "conventional"}, [KIND])
    scenes = [[KIND | {"snr_db": 2, "speed_kmh": 0}]] * 300
    _, counted, steadier = observe(fleet, scenes, workers=1)
    assert 0.3 < counted.data.mean() < 0.8
    assert steadier.data.mean() == pytest.approx(counted.data.mean(), abs=0.02)
    assert steadier.data.var() < 0.3 * counted.data.var()


def test_a_slow_replica_still_shares_the_fade_of_its_first_transmission():
    fleet = Fleet({"standard": POOL, "receiver": "conventional"}, [KIND])
    scene = [KIND | {"snr_db": -1, "speed_kmh": 0}, {"retransmits": 0, "slot": 1}]
    _, counted, steadier = observe(fleet, [scene] * 150, workers=1)
    assert steadier.data[1::2].mean() == pytest.approx(counted.data[1::2].mean(), abs=0.02)


def test_the_fades_are_those_that_a_scene_meets():
    scene = [KIND | {"snr_db": 0, "channel": "tdl_c", "speed_kmh": 200}]
    scene.append(KIND | {"snr_db": 0, "slot": 3})
    settings = {"standard": POOL, "antennas": 2, "radio": "typical", "antenna_correlation": 0.5}
    request = parse_scenes(settings | {"scenes": [scene], "first_scene": 7, "seed": 2})
    stage = Stage(request.settings, 7, lambda: None)
    senders, link = engine._checked(request, 0, stage.proceed), sidelink_of(stage.settings.standard)
    for sender, (fades, _) in zip(senders, scene_fades(request, slice(6, None, 24)), strict=True):
        (arrival,) = SlotMix(link, stage, [sender], senders).arrivals
        met = arrival.response()[0, :, :, 6::24].swapaxes(0, 1)
        assert np.abs(fades) == pytest.approx(np.abs(met), abs=0.01)


def test_the_sinrs_are_those_of_mmse_with_cancellation():
    rng, power = np.random.default_rng(0), np.array([3.0, 20, 500])
    fades = rng.normal(size=(3, 1, 2, 2)).astype(np.float32).view(np.complex64)
    spectra, nats = np.array([1, 1, 0.01]).reshape(3, 1, 1), np.zeros((3, 6))
    sinrs(fades, np.arange(3), np.array([0, 3]), power, power * 0, np.zeros(3, int), spectra, nats)
    h = fades[:, 0, :, 0] * np.sqrt(power)[:, None]
    each = h[:, :, None] * h[:, None].conj()
    for own in range(3):
        for column, left in (0, []), (2, range(own)), (4, {0, 1, 2} - {own}):
            covariance = np.eye(2) + 0.01 * each.sum(axis=0) + sum(each[k] for k in left)
            expected = np.log1p(h[own].conj() @ np.linalg.solve(covariance, h[own])).real
            assert nats[own, column : column + 2] == pytest.approx([expected] * 2, rel=1e-4)
