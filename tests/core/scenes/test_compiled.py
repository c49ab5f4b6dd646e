"""The kernels of scenes, against the same steps in NumPy."""

import numpy as np
import pytest

from iciwin._channels import Draws, Medium, Numerology, OfdmChannel, demodulate, gaussian, named
from iciwin._receiver.demodulators.linear.irc import _Nearby, whiten
from iciwin._scenes.sidelink.samples import SlotChannel, add_grids, by_symbol, demodulated, silence


@pytest.mark.parametrize(("size", "lowest"), [(512, -144), (1536, 100), (128, -60)])
@pytest.mark.parametrize("late", [0, 50.5, -7])
def test_a_slot_fades_as_any_frame_does(size, lowest, late):
    numerology = Numerology(size, tuple(range(lowest, lowest + 60)), (40, *[36] * 13))
    medium = Medium(named("v2x_highway_nlosv", 30e3 * size), 0.08, 0.02, late)
    grid = gaussian(np.random.default_rng(0), (14, 60))
    plain, compiled = (
        kind(medium, numerology, 3, Draws(1), 5000).apply(grid, 1, 2.0).samples
        for kind in (OfdmChannel, SlotChannel)
    )
    assert np.abs(compiled - plain).max() < 1e-5 * np.abs(plain).max()


def test_grids_come_back_and_a_detuned_receiver_turns_the_samples():
    numerology = Numerology(384, tuple(range(-30, 42)), (30, *[27] * 13))
    grids, samples = gaussian(np.random.default_rng(0), (14, 2, 72)), silence(2, 384)
    add_grids(samples, grids, -30)
    assert demodulated(samples, numerology) == pytest.approx(grids, abs=1e-5)
    times = numerology.starts[:, None, None] + np.arange(384)
    turned = by_symbol(samples) * np.exp(-2j * np.pi * 0.3 * times / 384)
    expected = demodulate(turned, numerology)
    assert demodulated(samples, numerology, 0.3) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_whitening_solves_with_the_cholesky_factor(antennas):
    rng = np.random.default_rng(0)
    roots = gaussian(rng, (3, 5, antennas, 6)).astype(complex)
    covariance, vectors = roots @ roots.conj().swapaxes(2, 3), gaussian(rng, (3, 5, antennas, 2))
    expected = np.linalg.solve(np.linalg.cholesky(covariance), vectors)
    whitened = whiten(covariance.transpose(2, 3, 0, 1), vectors.transpose(3, 2, 0, 1))
    assert whitened.transpose(2, 3, 1, 0) == pytest.approx(expected)


def test_the_mean_nearby_has_gaussian_weights_with_a_floor():
    heard, rows = np.zeros((12, 120), bool), np.array([0, 5])
    heard[rows, :60:2] = True
    values = (np.random.default_rng(0).random((2, 2, 120)) * heard[rows]).astype(np.float32)
    time, frequency = (
        np.maximum(np.exp(-0.5 * (np.subtract.outer(x, x) / width) ** 2), 1e-7)
        for x, width in ((np.arange(12), 1.5), (np.arange(120), 6))
    )
    expected = time[:, rows] @ values @ frequency / (time @ heard @ frequency)
    assert _Nearby(heard, rows)(values) == pytest.approx(expected, rel=1e-4)
