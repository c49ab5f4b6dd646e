"""The frame receiver's kernels and solver against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from iciwin import constellation
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.frames.layout import MAX_REACH, leakage, segments, tiles
from iciwin._receiver.frames.prior.axes import Powers, delay_axis, doppler_axis
from iciwin._receiver.frames.prior.solver import Equations, Posterior
from iciwin._receiver.tables import polynomials
from iciwin_kernels._estimation.decisions import Decisions, decide
from iciwin_kernels._estimation.equalizer import Band, equalize
from iciwin_kernels._estimation.leakage import subtract
from iciwin_kernels._estimation.model import Belief, Estimate, Heard
from iciwin_kernels._estimation.observations import Terms

SYMBOLS, ANTENNAS = 9, 2


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def matrices(terms, size):
    """H, [symbols, antennas, K, K]."""
    dft = np.fft.fft(np.eye(size), norm="ortho")[: terms.shape[3]]
    leaks = [(dft * shape * size**0.5) @ dft.conj().T for shape in polynomials(size, 3).T]
    return np.einsum("qkl,sqal->sakl", leaks, terms)


@pytest.mark.parametrize(("size", "width"), [(64, 20), (16, 13), (9, 9), (8, 1)])
def test_subtract(size, width):
    rng = np.random.default_rng(0)
    terms, sent = gaussian(rng, SYMBOLS, 3, ANTENNAS, width), gaussian(rng, SYMBOLS, width)
    received, out = gaussian(rng, 2, SYMBOLS, ANTENNAS, width)
    channel = Estimate(terms, np.zeros((SYMBOLS, 2, ANTENNAS, width)))
    subtract(received, channel, sent, leakage(size, width, 0, True).spectra, out)
    expected = received - np.einsum("sakl,sl->sak", matrices(terms, size), sent)
    assert_allclose(out, expected, atol=1e-10)


def test_equalize_is_mmse_where_the_band_holds_everything():
    rng, size, width = np.random.default_rng(0), 64, 11
    terms, model = gaussian(rng, SYMBOLS, 3, ANTENNAS, width), leakage(size, width, 0, True)
    h, y = matrices(terms, size), gaussian(rng, SYMBOLS, ANTENNAS, width)
    noise, errors = rng.random(y.shape) + 0.1, rng.random((SYMBOLS, 2, ANTENNAS, width))
    cancelled, prior, out = (
        Belief(gaussian(rng, SYMBOLS, width), rng.random((SYMBOLS, width))) for _ in range(3)
    )
    heard = Heard(y - np.einsum("sakl,sl->sak", h, cancelled.mean), noise)
    band = Band(model.middle[:, MAX_REACH - 10 : MAX_REACH + 11].copy(), model.shares)
    equalize(heard, Estimate(terms, errors), cancelled, prior, band, out)
    for s in range(SYMBOLS):
        stacked, (mean, variance) = h[s].reshape(-1, width), (array[s] for array in prior)
        covariance = (stacked * variance) @ stacked.conj().T + np.diag(
            (noise + errors.sum(1))[s].ravel()
        )
        rows = stacked.conj().T @ np.linalg.inv(covariance)
        gain = np.diag(rows @ stacked).real
        assert_allclose(out.mean[s], mean + rows @ (y[s].ravel() - stacked @ mean) / gain)
        assert_allclose(out.variance[s], 1 / gain - variance)


@pytest.mark.parametrize("mapping", ["3gpp", "802.11"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "64qam"])
def test_decide(modulation, mapping):
    rng, points, count = np.random.default_rng(0), constellation(modulation, mapping), 13
    width = len(points).bit_length() - 1
    z, errors, prior = (
        gaussian(rng, count),
        rng.random(count) + 0.1,
        rng.normal(size=(count, width)),
    )
    out = Decisions(
        np.empty(count, complex), np.empty(count), np.empty((count, width)), np.empty(count)
    )
    decide(z, errors, prior, alphabet(modulation, mapping), out)
    labels = np.arange(len(points))[:, None] >> np.arange(width)[::-1] & 1
    scores = -(abs(z[:, None] - points) ** 2) / errors[:, None] - prior @ labels.T
    odds = np.exp(scores - logsumexp(scores, axis=1, keepdims=True))
    assert_allclose(out.mean, odds @ points, atol=1e-9)
    assert_allclose(out.variance, odds @ abs(points) ** 2 - abs(odds @ points) ** 2, atol=1e-9)
    assert_allclose(out.llr, np.log((odds @ (1 - labels)) / (odds @ labels)) - prior, atol=1e-8)
    assert_allclose(out.likelihood, logsumexp(scores, axis=1) - np.log(len(points)), atol=1e-8)


def test_posterior_is_the_dense_one():
    rng, size, width, count = np.random.default_rng(0), 64, 10, 4
    delays, dopplers = delay_axis(size, width, 0, 8), doppler_axis(size, (0, 70, 140, 215), 0.2, 9)
    profile, spectrum = (Powers(axis, rng.random(len(axis.grid))) for axis in (delays, dopplers))
    own, other, y = gaussian(rng, 3, count, ANTENNAS, width)
    cross = own.conj() * other
    curvature = np.stack([abs(own) ** 2, abs(other) ** 2, cross.real, cross.imag], 1)
    terms = Terms(curvature, np.stack([own.conj() * y, other.conj() * y], 1), np.empty(0))
    equations = Equations(terms, slice(None), tiles(width, size, 8), profile.modes(1e-9))
    posterior = Posterior(equations, spectrum, 1e-9)
    channel, evidence = posterior.channel(slice(None)), 0

    roots = (p.axis.conjugates.conj() * np.sqrt(p.values) for p in (spectrum, profile))
    root = np.kron(*roots).reshape(count, 3, width, -1)
    for a in range(ANTENNAS):
        rows = own[:, a, :, None] * root[:, 0] + other[:, a, :, None] * root[:, 1]
        rows = rows.reshape(count * width, -1)
        covariance = np.linalg.inv(np.eye(rows.shape[1]) + rows.conj().T @ rows)
        right = rows.conj().T @ y[:, a].ravel()
        evidence += np.vdot(right, covariance @ right).real + np.linalg.slogdet(covariance)[1]
        assert_allclose(channel.terms[:, :, a], root @ covariance @ right, atol=2e-3)
        errors = np.vecdot(root, root @ covariance).real[:, :2]
        assert_allclose(channel.errors[:, :, a], errors, atol=1e-4)
    assert posterior.evidence == pytest.approx(evidence, abs=0.01)


@pytest.mark.parametrize("width", [1, 64, 256, 257, 1200, 8192])
@pytest.mark.parametrize("prefix", [1, 576, 2400])
def test_tiles_keep_each_carrier_once(width, prefix):
    carriers, parts = np.arange(width), tiles(width, 8192, prefix)
    assert np.concatenate([carriers[t.heard][t.own] for t in parts]).tolist() == list(carriers)
    assert np.concatenate([carriers[t.kept] for t in parts]).tolist() == list(carriers)
    assert len({len(carriers[t.heard]) for t in parts}) == 1


@pytest.mark.parametrize(("count", "densest"), [(1, 0), (16, 9), (17, 16), (100, 0), (100, 57)])
def test_segments_grow_from_the_densest_pilots(count, densest):
    first, *others = segments(np.arange(count) == densest)
    done = set(range(count)[first])
    assert densest in done
    for segment in others:
        assert done & set(range(count)[segment])
        done |= set(range(count)[segment])
    assert len(done) == count
