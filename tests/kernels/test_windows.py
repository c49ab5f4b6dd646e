"""Every window against the dense P_s and P_ni."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from iciwin import Receiver
from iciwin._receiver.windows.subspace import _EXTRA_ORDERS, _ROUGHNESS
from iciwin_sim import Link
from tests import dense

NOISE = 2e-3
SHAPES = [(8, 3, 1), (9, 1, 2), (11, 7, 11), (16, 3, 3), (17, 5, 4), (37, 3, 9), (40, 7, 5)]
shapes = pytest.mark.parametrize(("size", "band", "delays"), SHAPES)


def learn(size, band, delays, window, blocks=11):
    taps = dense.fading(np.random.default_rng(size), blocks, size, delays, 0.3 * band)
    receiver = Receiver(fft_size=size, band=band, noise_variance=NOISE, window=window)
    result = receiver.process(taps=taps, first_delay=-1)
    assert_allclose(receiver.window, result.window[-1], atol=1e-9)
    return dense.matrix(taps, -1), result


@shapes
@pytest.mark.parametrize("window", ["subspace", "oja", "exact", "max_sinr", "fixed"])
def test_sinr_is_the_ratio_of_the_dense_powers(size, band, delays, window):
    channels, result = learn(size, band, delays, window)
    for channel, w, sinr_db in zip(channels, result.window, result.sinr_db, strict=True):
        signal, rest = dense.powers(w, channel, band, NOISE)
        assert sinr_db == pytest.approx(10 * np.log10(signal / rest), abs=1e-8)
        assert_allclose(w, dense.normalised(w), atol=1e-12)


@shapes
def test_stored_statistics_are_the_dense_quadratic_forms(size, band, delays):
    taps = dense.gaussian(np.random.default_rng(0), 3, size, delays)
    window = {"method": "oja", "forgetting": 0.8}
    receiver = Receiver(fft_size=size, band=band, noise_variance=NOISE, window=window)
    receiver.process(taps=taps)
    *_, (signal, total) = dense.running_forms(dense.matrix(taps), band, NOISE, 0.8)
    statistics = receiver.export_state()["statistics"]
    assert_allclose(statistics["signal"], signal, atol=1e-11)
    assert_allclose(np.diag(statistics["total"]), total, atol=1e-11)


@shapes
@pytest.mark.parametrize("step", [None, 5.0])
def test_oja_is_algorithm_one(size, band, delays, step):
    channels, result = learn(size, band, delays, {"method": "oja", "forgetting": 0.9, "step": step})
    v = np.full(size, size**-0.5)
    for m, (signal, total) in enumerate(dense.running_forms(channels, band, NOISE, 0.9), 1):
        scale = np.diag(total).real ** -0.5
        v = v + (step or size**4) / m * scale * (signal @ (scale * v))
        v /= np.linalg.norm(v)
        assert_allclose(result.window[m - 1], dense.normalised(scale * v), atol=1e-9)


@shapes
@pytest.mark.parametrize(
    ("window", "forgetting"), [({"method": "exact", "forgetting": 0.9}, 0.9), ("max_sinr", 0.0)]
)
def test_exact_and_max_sinr_are_top_eigenvectors(size, band, delays, window, forgetting):
    channels, result = learn(size, band, delays, window)
    forms = dense.running_forms(channels, band, NOISE, forgetting)
    for w, (signal, total) in zip(result.window, forms, strict=True):
        assert_allclose(w, dense.top_window(signal, total), atol=1e-6)


@shapes
def test_subspace_is_the_optimum_among_polynomials(size, band, delays):
    channels, result = learn(size, band, delays, {"method": "subspace", "forgetting": 0.9})
    order = min(band + _EXTRA_ORDERS, size)
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, size), order - 1)
    slopes, sums = np.diff(np.eye(size), axis=0) * size, 0
    for w, channel in zip(result.window, channels, strict=True):
        signal, total = dense.quadratic_forms(channel, band, NOISE)
        power = np.linalg.norm(channel) ** 2 / size
        forms = np.array([signal, total + _ROUGHNESS * NOISE * slopes.T @ slopes])
        signal, total = sums = 0.9 * sums + forms * power / (power + NOISE) ** 2
        if band > 3:
            signal, total = np.eye(size), total - signal + np.eye(size)
        best = basis @ dense.top_window(basis.T @ signal @ basis, basis.T @ total @ basis)
        reached, bound = (
            (v.conj() @ signal @ v / (v.conj() @ (total - signal) @ v)).real for v in (w, best)
        )
        assert reached == pytest.approx(bound, rel=1e-3)
        assert_allclose(basis @ np.linalg.lstsq(basis, w)[0], w, atol=1e-9)


def jakes_forms(size, band, doppler, noise):
    """The mean R and Λ: those of single tones, averaged over the angle of arrival."""
    shifts = doppler * np.cos((np.arange(24) + 0.5) * np.pi / 24)
    tones = np.exp(2j * np.pi * shifts[:, None] * np.arange(size) / size)[..., None]
    return np.mean([dense.quadratic_forms(h, band, noise) for h in dense.matrix(tones)], axis=0)


@pytest.mark.parametrize(("size", "band"), [(16, 3), (19, 5)])
def test_max_average_sinr_is_the_optimum_for_jakes_fading(size, band):
    _, result = learn(size, band, 2, {"method": "max_average_sinr", "doppler": 0.4})
    assert_allclose(
        result.window[0], dense.top_window(*jakes_forms(size, band, 0.4, NOISE)), atol=1e-7
    )


def test_fixed_windows_by_name_and_by_samples():
    samples = dense.gaussian(np.random.default_rng(0), 12)
    for options, expected in [
        ({"shape": "rectangular"}, np.ones(12)),
        ({"shape": "Hamming"}, scipy.signal.get_window("hamming", 12)),
        ({"samples": samples}, samples),
        ({"samples": [-2.0] * 12}, np.ones(12)),
    ]:
        _, result = learn(12, 3, 2, {"method": "fixed", **options})
        assert_allclose(result.window[3], dense.normalised(expected), atol=1e-12)


@pytest.mark.parametrize("doppler", [0.016, 0.16])
def test_default_window_is_near_the_best_after_thirty_blocks(doppler):
    signal, total = jakes_forms(16, 3, doppler, 1e-3)

    def sinr_db(w):
        return 10 * np.log10((w.conj() @ signal @ w / (w.conj() @ (total - signal) @ w)).real)

    reached = []
    for seed in range(100):
        link = Link(fft_size=16, doppler=doppler, snr_db=30, seed=seed)
        reached.append(sinr_db(Receiver(link.config).process(taps=link.blocks(30).taps).window[-1]))
    assert sinr_db(dense.top_window(signal, total)) - np.mean(reached) < 0.15
