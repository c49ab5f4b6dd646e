"""The confidence intervals hold the true rate, however bursty the errors."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binomtest

from iciwin_sim._sweep.tally import Tally


def interval(errors, size):
    return Tally.of(errors, errors).ser(size)


@pytest.mark.parametrize(("snr", "frames"), [(10, 200), (100, 1000), (1000, 2000)])
def test_coverage_under_block_fading(snr, frames):
    rng = np.random.default_rng(1)
    truth = (1 - np.sqrt(snr / (1 + snr))) / 2
    covered = naive = 0
    for _ in range(300):
        errors = rng.binomial(1000, ndtr(-np.sqrt(2 * snr * rng.exponential(size=frames))))
        rate, low, high = interval(errors, 1000)
        covered += low <= truth <= high
        naive += abs(rate - truth) <= 1.96 * np.sqrt(rate / (1000 * frames))
    assert covered >= 0.92 * 300
    assert naive < 0.5 * 300


def test_independent_errors_get_the_binomial_interval():
    errors = np.random.default_rng(2).binomial(200, 0.005, size=2000)
    expected = binomtest(int(errors.sum()), 400_000).proportion_ci()
    assert interval(errors, 200)[1:] == pytest.approx(tuple(expected), rel=0.01)


def test_no_errors_only_bound_the_share_of_bad_frames():
    assert interval(np.zeros(100, int), 50) == pytest.approx((0, 0, 1 - 0.025**0.01))


@pytest.mark.parametrize("errors", [[7], [50, 50], [3, 3, 3], [0, 0, 1]])
def test_degenerate_counts_give_an_interval_around_the_rate(errors):
    rate, low, high = interval(np.array(errors), 50)
    assert 0 <= low < rate <= high <= 1
