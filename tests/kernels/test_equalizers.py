"""Every equalizer against a dense solve."""

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

from iciwin import Receiver, constellation
from tests import dense

NOISE = 4e-3
OUTPUTS = ["window", "symbols", "variance", "gain"]
# Up to 20 samples the leakage is probed at every one. Past 20 delays the band comes from an FFT.
SHAPES = [
    (8, 3, 2),
    (8, 5, 8),
    (9, 7, 3),
    (9, 9, 2),
    (13, 1, 4),
    (16, 3, 3),
    (19, 5, 6),
    (20, 3, 1),
]
LARGER = [(31, 3, 25), (48, 7, 4)]
PACKED = (150, 3, 60)  # so many taps that the operator keeps them in single precision
carriers = pytest.mark.parametrize("sparse", [False, True], ids=["full", "guards and pilots"])


def blocks_of(size, band, delays, sparse, equalizer):
    """Each block's H, y, prior mean and variance, and the receiver's outputs."""
    rng = np.random.default_rng(size + band)
    active, known = np.ones(size, bool), [1, size - 1] if sparse else []
    active[[0, size // 2]] = not sparse
    taps = dense.fading(rng, 10, size, delays, 0.25)
    channels = dense.matrix(taps, 2) * active
    link = dense.transmit(rng, channels, NOISE, active=active)
    receiver = Receiver(
        fft_size=size,
        band=band,
        noise_variance=NOISE,
        equalizer=equalizer,
        active_carriers=np.flatnonzero(active),
        pilot_carriers=known,
    )
    pilots = link.sent[:, known] if sparse else None
    r = receiver.process(
        taps=taps, first_delay=2, received=link.received, pilots=pilots, outputs=OUTPUTS
    )
    is_known = np.isin(np.arange(size), known)
    for b in range(len(taps)):
        got = {name: getattr(r, name)[b] for name in OUTPUTS}
        yield (
            taps[b],
            channels[b],
            link.received[b],
            link.sent[b] * is_known,
            1.0 * (active & ~is_known),
            got,
        )


@carriers
@pytest.mark.parametrize(("size", "band", "delays"), SHAPES + LARGER)
def test_one_tap_divides_by_the_diagonal(size, band, delays, sparse):
    for _, h, y, _, _, got in blocks_of(size, band, delays, sparse, "one_tap"):
        diagonal = np.diag(h)
        assert_allclose(got["symbols"], y / np.where(diagonal != 0, diagonal, np.inf), atol=1e-9)
        assert ((got["variance"] > 0) == (diagonal != 0)).all()


@carriers
@pytest.mark.parametrize(("size", "band", "delays"), SHAPES + LARGER)
def test_epsilon_is_equation_four(size, band, delays, sparse):
    options = {"method": "banded", "epsilon": 0.1}
    for _, h, y, mean, prior, got in blocks_of(size, band, delays, sparse, options):
        c = dense.windowing(got["window"])
        cut, colour = c @ h * dense.band_mask(size, band), c @ dense.adjoint(c)
        symbols, gain = dense.linear_estimate(
            cut, NOISE / 0.1 * colour, c @ (y - h @ mean), mean, prior
        )
        assert_allclose(got["symbols"], symbols, atol=1e-8)
        data = prior > 0
        assert_allclose(got["gain"][data], gain[data], atol=1e-8)

        a = (cut * prior) @ dense.adjoint(cut) + NOISE / 0.1 * colour
        filters = dense.adjoint(np.linalg.solve(a, cut))[data] @ c / gain[data, None]
        crosstalk = abs(filters @ h - np.eye(size)[data]) ** 2 @ prior
        assert_allclose(
            got["variance"][data], crosstalk + NOISE * (abs(filters) ** 2).sum(1), rtol=1e-6
        )


def equivalent_noise(taps, window, band):
    """δ over the in-band power, from the leakage at every sample."""
    size = len(window)
    windowed = window[:, None] * taps
    outside = np.fft.fft(windowed, axis=0) * ~dense.band_mask(size, band)[0][:, None]
    leaked, power = ((abs(x) ** 2).sum(1) for x in (np.fft.ifft(outside, axis=0), windowed))
    delta = 2 * leaked.mean()
    for _ in range(2):
        delta = max(np.average(leaked, weights=power / (power + delta) ** 2), leaked.mean() / 4)
    return delta / (power - leaked).mean()


@carriers
@pytest.mark.parametrize(("size", "band", "delays"), SHAPES + LARGER)
def test_banded_solves_the_cut_system(size, band, delays, sparse):
    tolerance = 1e-8 if size <= 20 else 0.05
    for taps, h, y, mean, prior, got in blocks_of(size, band, delays, sparse, "banded"):
        c, active = dense.windowing(got["window"]), abs(h).any(axis=0)
        cut, colour = c @ h * dense.band_mask(size, band), c @ dense.adjoint(c)
        kept = colour * dense.band_mask(size, 2 * band - 1)
        kept += max(np.linalg.eigvalsh(colour - kept)[-1], 0) * np.eye(size)
        delta = equivalent_noise(taps, got["window"], band) * (abs(cut) ** 2).sum() / active.sum()
        covariance = NOISE * kept + delta * np.eye(size)
        symbols, gain = dense.linear_estimate(cut, covariance, c @ (y - h @ mean), mean, prior)
        assert_allclose(got["symbols"], symbols, atol=tolerance)
        assert_allclose(
            got["variance"][active], 1 / gain[active] - prior[active], rtol=3 * tolerance
        )
        assert_allclose(got["gain"], active / (1 + got["variance"]))


@carriers
@pytest.mark.parametrize(("size", "band", "delays"), [*SHAPES, *LARGER, PACKED])
def test_mmse_is_the_dense_solve_to_a_small_part_of_its_error(size, band, delays, sparse):
    excess = []
    for _, h, y, mean, prior, got in blocks_of(size, band, delays, sparse, "mmse"):
        symbols, gain = dense.linear_estimate(h, NOISE * np.eye(size), y - h @ mean, mean, prior)
        active = gain > 0
        excess.append(
            abs(got["symbols"] - symbols)[active] ** 2 / (1 / gain[active] - prior[active])
        )
    assert np.mean(excess) < 0.01


@pytest.mark.parametrize("scale", [1e-20, 1, 1e12])
def test_packed_taps_leave_no_floor_at_any_scale(scale):
    (size, _, delays), rng = PACKED, np.random.default_rng(4)
    taps = dense.fading(rng, 9, size, delays, 0.1, rice=30)
    link = dense.transmit(rng, dense.matrix(taps), 0.0)
    result = Receiver(fft_size=size, noise_variance=0.0, equalizer="mmse").process(
        taps=taps * scale, received=link.received * scale
    )
    assert_allclose(result.symbols, link.sent, atol=1e-5)


@pytest.mark.parametrize("bit_mapping", ["3gpp", "802.11"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam", "256qam"])
def test_llr_is_the_sum_over_all_points(modulation, bit_mapping):
    rng = np.random.default_rng(3)
    taps = dense.fading(rng, 9, 12, 3, 0.1)
    link = dense.transmit(rng, dense.matrix(taps), 0.02, modulation, bit_mapping=bit_mapping)
    config = {"active_carriers": range(1, 12), "pilot_carriers": [4], "bit_mapping": bit_mapping}
    result = Receiver(fft_size=12, noise_variance=0.02, **config).process(
        taps=taps,
        received=link.received,
        modulation=modulation,
        outputs=["symbols", "variance", "llr"],
    )
    data, points = ~np.isin(np.arange(12), [0, 4]), constellation(modulation, bit_mapping)
    scores = -(abs(result.symbols[:, data, None] - points) ** 2) / result.variance[:, data, None]
    for bit, llr in enumerate(np.moveaxis(result.llr, -1, 0)[::-1]):
        ones = np.arange(len(points)) >> bit & 1 == 1
        zero, one = (scipy.special.logsumexp(scores[..., side], axis=-1) for side in (~ones, ones))
        assert_allclose(llr[:, data], zero - one, atol=1e-8)
        assert not llr[:, ~data].any()
