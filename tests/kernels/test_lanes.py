"""The lane types against NumPy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from iciwin_kernels import _lanes as lanes
from tests import dense


@numba.njit
def arithmetic(a, b, out):
    for first in range(0, len(a), lanes.WIDTH):
        z, x = lanes.gather(a, first, 1), lanes.gather(b, first, 0)
        lanes.scatter(out, first, 0, (2j * z - x) * lanes.conj(z + 1) / lanes.abs2(z))
        lanes.scatter(out, first, 1, lanes.where(x > 1.0, z, min(x, 0.5)))
        lanes.scatter(out, first, 2, lanes.log(lanes.sqrt(x)) * z.imag)
        lanes.scatter(out, first, 3, lanes.exp(-50.0 * x))


@numba.njit
def round_trip(a, spectrum, back):
    values = lanes.complex_lanes((a.shape[1],))
    for t in range(len(values)):
        values[t] = lanes.gather(a, 0, t)
    for out, forward in ((spectrum, True), (back, False)):
        lanes.fft(values) if forward else lanes.ifft(values)
        for t in range(len(values)):
            lanes.scatter(out, 0, t, values[t])


@pytest.mark.parametrize("blocks", [1, 8, 21])
def test_arithmetic_matches_numpy_and_stays_in_bounds(blocks):
    rng = np.random.default_rng(blocks)
    a, x = dense.gaussian(rng, blocks, 2).astype(np.complex64), rng.uniform(0, 3, blocks)
    out = np.zeros((blocks + 1, 4), complex)
    arithmetic(a, x, out[:-1])
    z = a[:, 1].astype(complex)
    expected = [
        (2j * z - x) * (z + 1).conj() / abs(z) ** 2,
        np.where(x > 1, z, np.minimum(x, 0.5)),
        np.log(x) / 2 * z.imag,
        np.exp(-50 * x),
    ]
    assert_allclose(out[:-1].T, expected, rtol=1e-11)
    assert not out[-1].any()


@pytest.mark.parametrize("size", [1, 2, 8, 15, 64, 97, 2048, 4096])
def test_fft_matches_numpy(size):
    a = dense.gaussian(np.random.default_rng(size), 5, size)
    spectrum, back = np.empty_like(a), np.empty_like(a)
    round_trip(a, spectrum, back)
    assert_allclose(spectrum, np.fft.fft(a), atol=1e-12 * max(size / 100, 1))
    assert_allclose(back, size * a, atol=1e-13 * size)
