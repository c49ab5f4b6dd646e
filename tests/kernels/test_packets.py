"""The first try's kernels against NumPy, at awkward widths and at any scale."""

import numba
import numpy as np
import pytest

from iciwin._contract import constellation
from iciwin._receiver.demodulators.linear.soft import MODULATIONS, Demapper
from iciwin._receiver.demodulators.wiener import combine, prior, ramp, taper, wiener
from iciwin._standards.codes import gold, put_gold_qpsk
from iciwin_kernels._lanes import rows
from iciwin_kernels._packets import combining, fourier, products

SCALES = [1e-60, 1, 1e14]


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


@pytest.mark.parametrize("masks_are_free", [False, True])
def test_a_row_is_read_and_written_up_to_its_end_and_no_further(masks_are_free, monkeypatch):
    monkeypatch.setattr(rows, "_MASKS_ARE_FREE", masks_are_free)

    @numba.njit
    def scale(values, factors, out):
        for k in range(0, len(out), 16):
            lanes = rows.read_scaled(values, k, 1e100) * (rows.read(factors, k) + 1.0)
            rows.write(out, k, lanes)

    values, factors = noise(np.random.default_rng(0), 40), np.arange(40)
    for length in (1, 15, 16, 17, 36):
        out = np.zeros(40, np.complex64)
        scale(1e-100 * values[:length], factors[: max(length - 1, 1)], out[:length])
        gains = 1 + factors * (factors < max(length - 1, 1))
        assert np.allclose(out, values * gains * (factors < length))


@pytest.mark.parametrize("product", [products._on_lanes, products._by_blas])
def test_both_products_take_any_size(product):
    rng, call = np.random.default_rng(0), numba.njit(lambda a, b, out: product(a, b, out))
    for height, inner, width in [(1, 1, 1), (5, 7, 16), (4, 30, 17), (11, 3, 50)]:
        a, b = (rng.standard_normal(x, np.float32) for x in [(height, inner), (inner, width)])
        call(a, b, out := np.empty((height, width), np.float32))
        assert np.allclose(out, a @ b, atol=1e-5)


@pytest.mark.parametrize("scale", SCALES)
def test_the_filter_is_wieners(scale):
    rng, (in_time, in_frequency) = np.random.default_rng(0), prior(12, 36)
    covariance, turn = np.kron(in_time, in_frequency), np.tile(ramp(0.02, 36), 12)
    powers, modes = np.linalg.eigh(covariance)
    channel = (noise(rng, 2, 432) * powers.clip(0) ** 0.5) @ modes.T * turn
    sent = np.exp(2j * np.pi * rng.random((12, 36)))
    signal = (channel * sent.ravel() + 0.3 * noise(rng, 2, 432)).reshape(2, 12, 36).swapaxes(0, 1)
    found = wiener(12, 36, (0, 5, 10), 2).estimate(scale * signal, sent, 0.02)
    at = (36 * np.array([[0], [5], [10]]) + np.arange(0, 36, 2)).ravel()
    seen = (signal.swapaxes(0, 1) * sent.conj()).reshape(2, -1) * turn.conj()
    loaded = covariance[np.ix_(at, at)] + found.noise / found.power * np.eye(len(at))
    expected = seen[:, at] @ np.linalg.solve(loaded, covariance[at]) * turn
    assert np.allclose(found.channel.swapaxes(0, 1).reshape(2, -1) / scale, expected, atol=5e-3)
    assert found.noise / scale**2 == pytest.approx(0.09, rel=0.3)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("antennas", [1, 3, 8])
def test_antennas_are_combined_by_mmse_irc(antennas, scale):
    rng = np.random.default_rng(0)
    signal, channel = noise(rng, 2, 3, antennas, 36)
    root = noise(rng, antennas, 20)
    covariance = root @ root.conj().T / 20
    matched, sinr = combine(scale * signal, scale * channel, scale**2 * covariance, np.zeros(3))
    weights = np.linalg.solve(covariance, channel).conj()
    assert np.allclose(matched, (weights * signal).sum(axis=1), atol=1e-4)
    assert np.allclose(sinr, (weights * channel).sum(axis=1).real, atol=1e-4)


def test_data_beside_silent_pilots_give_soft_bits_of_zero():
    signal = noise(np.random.default_rng(0), 12, 2, 36) * (np.arange(12) % 5 > 0)[:, None, None]
    found = wiener(12, 36, (0, 5, 10), 2).estimate(signal, np.ones((12, 36), complex), 0.0, True)
    assert not np.any(found.combine(signal))


@pytest.mark.parametrize("width", [2, 4, 6, 8])
def test_a_weak_senders_soft_bits_and_symbols_are_exact(width):
    rng, bits = np.random.default_rng(0), np.full((3, 36), width)
    symbols, sinr = 1.3 * noise(rng, 3, 36), rng.uniform(0.3, 3, (3, 36))
    combined = (symbols * sinr).astype(np.complex64), sinr.astype(np.float32)
    bits[0, :20] = 2
    combining.demap(*combined, bits, llr := np.empty((3, 36, width // 2), np.complex64))
    sent = np.arange(width) < bits[..., None]
    expected = Demapper(bits, "3gpp")(symbols, 1 / sinr)
    assert np.allclose(llr.view(np.float32)[sent], expected[sent], atol=1e-3)

    bits[0], points = 0, constellation(MODULATIONS[width])
    combining.expect(*combined, np.full((3, 36), 2j), bits, width)
    odds = np.exp(-sinr[1:, :, None] * abs(symbols[1:, :, None] - points) ** 2)
    for found, pilot, values in zip(combined, (2j, 4), (points, abs(points) ** 2), strict=True):
        assert np.allclose(found[1:], odds @ values / odds.sum(axis=-1), atol=1e-3)
        assert (found[0] == pilot).all()


@pytest.mark.parametrize("carriers", [12, 36, 132, 300, 612])
def test_the_transforms_take_any_number_of_blocks(carriers):
    rng = np.random.default_rng(0)
    grid, sinr = noise(rng, 13, carriers), rng.uniform(0, 9, (13, carriers))
    combined = grid.astype(np.complex64), sinr.astype(np.float32)
    fourier.despread(*combined)
    mean = np.mean(1 / (1 + sinr), axis=1, keepdims=True)
    assert np.allclose(combined[0], np.fft.ifft(grid / (1 + sinr), norm="ortho") / mean, atol=1e-4)
    assert np.allclose(combined[1], 1 / mean - 1, atol=1e-4)

    fourier.spread(spread := grid.copy(), np.arange(1, 13))
    assert np.allclose(spread, [grid[0], *np.fft.fft(grid[1:], norm="ortho")], atol=1e-5)

    for antennas, scale in zip((1, 4, 8), SCALES, strict=True):
        window, edge = taper(carriers, 0.2), carriers // 4
        middle = np.fft.ifft(grid[:antennas] * window, norm="ortho")[:, edge:-edge]
        power = fourier.middle_power(scale * grid[:antennas], window, edge) / scale**2
        assert power == pytest.approx(np.mean(abs(middle) ** 2), rel=1e-4)


@pytest.mark.parametrize("skipped", [0, 3, 8, 301])
def test_pilots_are_the_gold_sequence_in_qpsk(skipped):
    put_gold_qpsk([5, 2**31 + 77], skipped, (grid := np.zeros((2, 42), complex))[:, ::2])
    for seed, row in zip((5, 77), grid, strict=True):
        bits = gold(seed, 2 * (skipped + 21))[2 * skipped :]
        assert np.allclose(row[::2], constellation("qpsk")[2 * bits[::2] + bits[1::2]])
        assert not row[1::2].any()
