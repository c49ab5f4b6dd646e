"""The frame receiver's kernels against dense NumPy, one symbol or element at a time."""

import itertools

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import logsumexp, softmax

from iciwin._receiver.demodulators.joint.ici import ici_tables
from iciwin_kernels._frames.arrays import Belief, Channel, Decided, Known, Residual
from iciwin_kernels._frames.detection.alphabets import MAX_DEPTH, Alphabets
from iciwin_kernels._frames.detection.demapper import MAX_MISS, demap
from iciwin_kernels._frames.detection.equalizer import Coupling, equalize
from iciwin_kernels._frames.detection.findings import order_bits, tally
from iciwin_kernels._frames.detection.pairs import demap_pair
from iciwin_kernels._frames.estimation.echoes import strongest_echo
from iciwin_kernels._frames.estimation.equations import project, weigh
from iciwin_kernels._frames.estimation.modes import Basis, blurred, decompose, expand, power_ratio
from iciwin_kernels._frames.estimation.observations import Observations, observe
from iciwin_kernels._frames.estimation.posterior import Solution, factorize, solve
from iciwin_kernels._frames.estimation.synthesis import synthesize
from iciwin_kernels._frames.estimation.taps import equivalent_taps
from iciwin_kernels._frames.ici import cancel_ici
from iciwin_kernels._frames.intake import begin, lay_out, normalize
from iciwin_kernels._frames.interference import smooth
from iciwin_kernels._lanes.singles import decay, logarithm, view
from iciwin_kernels._lanes.types import LANES
from tests import dense

ROTATION = np.exp(0.25j * np.pi)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def single(array):
    return np.ascontiguousarray(array, np.complex64 if np.iscomplexobj(array) else np.float32)


def complexes(rng, *shape):
    return single(dense.gaussian(rng, *shape, LANES))


def reals(rng, low, high, *shape):
    return single(rng.uniform(low, high, (*shape, LANES)))


def zeros(*shape, kind=float):
    return single(np.zeros((*shape, LANES), kind))


def no_belief(*shape):
    return Belief(zeros(*shape, kind=complex), zeros(*shape))


def belief(rng, *shape):
    return Belief(complexes(rng, *shape), reals(rng, 0.1, 1, *shape))


def channel_of(rng, senders, width, antennas):
    terms = complexes(rng, senders, width, 3, antennas) * np.array([1, 0.3, 0.1])[:, None, None]
    return Channel(single(terms), reals(rng, 0, 0.02, senders, width, 2, antennas))


def residual_of(rng, width, antennas):
    return Residual(complexes(rng, width, antennas), reals(rng, 0, 0.05, width, antennas))


def noise_of(rng, width, antennas, coloured):
    if not coloured:
        return single(reals(rng, 0.1, 0.3, 1, antennas, 1) * np.eye(antennas)[..., None] + 0j)
    root = complexes(rng, width, antennas, antennas)
    products = np.einsum("kacs,kbcs->kabs", root, root.conj())
    return single(0.2 * products + 0.1 * np.eye(antennas)[..., None])


def joint_of(senders, width):
    blocks = zeros(width, senders, senders, kind=complex)
    return Coupling(zeros(senders, width, kind=complex), blocks, zeros(senders, width))


def all_data(senders, width):
    ones = zeros(senders, width) + 1
    return Known(zeros(senders, width, kind=complex), 2 * ones, ones)


def leakage_matrices(size, width, early=0):
    """G_q, [3, K, K]: a polynomial that multiplies the samples, as the carriers see it."""
    basis, upper = np.linalg.qr(np.vander(np.linspace(-1, 1, size), 3, increasing=True))
    tones = np.exp(2j * np.pi * np.outer(np.arange(size) - early, np.arange(width)) / size)
    shapes = (basis * np.sign(upper.diagonal())).T / size**0.5
    return np.array([tones.conj().T @ (shape[:, None] * tones) for shape in shapes])


def band_of(matrices, reach):
    """[3, 2 R + 1], from the middle column."""
    middle = matrices.shape[1] // 2
    return single(matrices[:, middle - reach : middle + reach + 1, middle])


@pytest.mark.parametrize("orders", [1, 2, 3])
@pytest.mark.parametrize(
    ("size", "width", "early"), [(64, 53, 0), (64, 64, 5), (128, 12, 3), (96, 90, 0), (16, 2, 0)]
)
def test_cancel_subtracts_the_whole_channel(rng, size, width, early, orders):
    channel, sent, y = channel_of(rng, 2, width, 3), belief(rng, 2, width), complexes(rng, width, 3)
    out, matrices = residual_of(rng, width, 3), leakage_matrices(size, width, early)[:orders]
    cancel_ici(y, channel, sent, ici_tables(size, width, early, True), orders, 0, out)
    heard = np.einsum("qkl,ulqas,uls->kas", matrices, channel.terms[:, :, :orders], sent.mean)
    assert_allclose(out.values, y - heard, atol=2e-5)


@pytest.mark.parametrize(("orders", "beyond"), [(1, 0), (3, 0), (3, 2), (2, 6)])
def test_cancel_adds_up_what_unknown_symbols_leak(rng, orders, beyond):
    """Far carriers are summed under an exponential, which is only near their true weights."""
    channel, sent, out = channel_of(rng, 2, 96, 2), belief(rng, 2, 96), residual_of(rng, 96, 2)
    cancel_ici(
        complexes(rng, 96, 2), channel, sent, ici_tables(512, 96, 0, True), orders, beyond, out
    )
    far = abs(np.subtract.outer(np.arange(96), np.arange(96))) > beyond
    slopes = abs(channel.terms[:, :, 1]) ** 2 + channel.errors[:, :, 1]
    unknown = sent.variance + abs(sent.mean) ** 2 * (orders == 1)
    shares = abs(leakage_matrices(512, 96)[1]) ** 2 * far
    assert_allclose(out.leaked, np.einsum("kl,ulas,uls->kas", shares, slopes, unknown), rtol=0.25)


@pytest.mark.parametrize("coloured", [False, True])
@pytest.mark.parametrize(
    ("senders", "antennas", "reach"),
    [(1, 1, 0), (1, 2, 3), (2, 1, 1), (2, 3, 2), (3, 2, 1), (4, 4, 0)],
)
def test_equalize_is_linear_mmse_on_the_band(rng, senders, antennas, reach, coloured):
    width, known = 9, all_data(senders, 9)
    known.power[:, 4, ::2] = 0  # elements that no sender uses
    channel, left = channel_of(rng, senders, width, antennas), residual_of(rng, width, antennas)
    noise, matrices = noise_of(rng, width, antennas, coloured), leakage_matrices(64, width, 2)
    cancelled, prior = belief(rng, senders, width), belief(rng, senders, width)
    out, joint = no_belief(senders, width), joint_of(senders, width)
    equalize(left, noise, channel, known, cancelled, prior, band_of(matrices, reach), out, joint)
    near = abs(np.subtract.outer(np.arange(width), np.arange(width))) <= reach
    for s in range(LANES):
        h = np.einsum("qkl,ulqa->kaul", matrices * near, channel.terms[..., s])
        h, power = h.reshape(width * antennas, -1), known.power[..., s]
        extra = left.leaked[..., s] + np.einsum("uk,ukqa->ka", power, channel.errors[..., s])
        covariances = noise[..., s] + extra[..., None] * np.eye(antennas)
        weight = block_diag(*np.linalg.inv(covariances) * power.any(axis=0)[:, None, None])
        mean, variance, old = (array[..., s].ravel() for array in (*prior, cancelled.mean))
        spread = np.linalg.inv(h.conj().T @ weight @ h + np.diag(1 / variance))
        shift = spread @ h.conj().T @ weight @ (left.values[..., s].ravel() + h @ (old - mean))
        gain = 1 - spread.diagonal().real / variance
        heard = gain > 0.02
        assert heard.mean() > 0.6
        expected = mean + shift / (gain + 1e-30), spread.diagonal().real / (gain + 1e-30)
        for found, wanted in zip(out, expected, strict=True):
            assert_allclose(found[..., s].ravel()[heard], wanted[heard], rtol=2e-3, atol=1e-4)
        blocks = np.einsum("ukvk->kuv", spread.reshape(senders, width, senders, width))
        used = power.any(axis=0)
        assert_allclose(joint.covariance[used, ..., s], blocks[used], atol=1e-4)
        assert_allclose(joint.shift[..., s].ravel(), shift, atol=1e-3)


@pytest.mark.parametrize("decided", [False, True])
@pytest.mark.parametrize(("senders", "antennas", "coloured"), [(1, 1, 0), (2, 2, 0), (2, 3, 1)])
def test_observe_gives_the_gradient_and_curvature(rng, senders, antennas, coloured, decided):
    width, u, eye = 7, senders - 1, np.eye(antennas)
    channel, left = channel_of(rng, senders, width, antennas), residual_of(rng, width, antennas)
    noise, sent = noise_of(rng, width, antennas, coloured), belief(rng, senders, width)
    margin, inflation = zeros(senders, width) + 0.4 * decided, reals(rng, 1, 2, senders, width)
    state = Decided(margin, inflation, reals(rng, 0, 0.5 * decided, senders, width))
    out = Observations(zeros(width, antennas, 4), zeros(width, antennas, 2, kind=complex))
    slope = leakage_matrices(64, 2 * width - 1)
    given = left, noise, channel, all_data(senders, width), sent, state
    leaks = band_of(slope, width - 1)[1]
    observe(u, *given, joint_of(senders, 0).covariance, leaks, 0.0, bool(coloured), out)
    for k, s in itertools.product(range(width), range(LANES)):
        h, errors = channel.terms[:, k, 0, :, s], channel.errors[:, k, 0, :, s]
        doubts = sent.variance[:, k, s]
        unknown = [doubts[v] * np.outer(h[v], h[v].conj()) for v in range(senders)]
        others = sum(unknown[v] + errors[v] * eye for v in range(u))
        covariance = noise[k * coloured, ..., s] + left.leaked[k, :, s] * eye + others
        own = unknown[u] + doubts[u] * errors[u] * eye
        covariance = covariance * inflation[u, k, s] + own * (not decided)
        weight = np.linalg.inv(covariance if coloured else covariance * eye)
        x = np.array([sent.mean[u, k, s], slope[1, k, :width] @ sent.mean[u, :, s]])
        gradient = np.outer(weight @ left.values[k, :, s], x.conj())
        gradient[:, 0] -= decided * doubts[u] * weight @ h[u]
        bound = abs(weight).sum(axis=1) * (1 - state.absorbed[u, k, s] / antennas)
        curvature = bound[:, None, None] * np.outer(x.conj(), x)
        right = gradient + np.einsum("aij,ja->ai", curvature, channel.terms[u, k, :2, :, s])
        parts = curvature[:, 0, 0].real, curvature[:, 1, 1].real, curvature[:, 0, 1].real
        expected = np.transpose([*parts, curvature[:, 0, 1].imag])
        assert_allclose(out.curvature[k, ..., s], expected, rtol=1e-3, atol=1e-4)
        assert_allclose(out.right[k, ..., s], right, rtol=1e-3, atol=1e-4)


def real_form(matrix):
    return matrix.real + matrix.imag


def basis_of(rng, count, places, timed=False):
    """Random modes, and the same as columns, [places, count]."""
    modes, base = dense.gaussian(rng, count, 5), single(dense.gaussian(rng, 5, places))
    strengths = 4 * 0.6 ** np.arange(count)
    return Basis(strengths, *expand(modes, base, timed)), base.conj().T @ modes.T


def outer(a, b):
    """conj(a) bᵀ for each row."""
    return a.conj()[:, :, None] * b[:, None]


def curvature_parts(columns):
    """[4 B, J, J], what a unit of each part of each symbol's curvature adds to the equations."""
    level, slope, _ = np.split(columns, 3)
    cross, back = outer(level, slope), outer(slope, level)
    return np.vstack([outer(level, level), outer(slope, slope), cross + back, 1j * (cross - back)])


@pytest.mark.parametrize(("points", "floor"), [(30, 1e-9), (30, 0.1), (4, 1e-9), (30, 1e9)])
def test_decompose_finds_the_modes_above_the_floor(rng, points, floor):
    atoms, powers = dense.gaussian(rng, points, 12), 0.3 ** np.arange(points)
    modes, strengths = decompose(atoms, powers, 1e-12, floor)
    covariance = (atoms.T * powers) @ atoms.conj()
    assert len(modes) >= max((np.linalg.eigvalsh(covariance) > 1.2 * floor).sum(), 1)
    assert (np.diff(strengths) < 0).all()
    assert_allclose(modes.conj() @ modes.T, np.diag(strengths), atol=1e-12)
    assert_allclose(modes.T @ modes.conj(), covariance, atol=0.1 * floor + 1e-12)


def test_expand_gives_the_pairs_in_real_form(rng):
    basis, columns = basis_of(rng, 3, 2 * LANES)
    assert_allclose(basis.adjoint, columns.conj().T, atol=1e-5)
    assert_allclose(basis.pairs.T.reshape(-1, 3, 3), real_form(outer(columns, columns)), atol=1e-4)
    basis, columns = basis_of(rng, 3, 6 * LANES, timed=True)
    assert_allclose(basis.pairs.T.reshape(-1, 3, 3), real_form(curvature_parts(columns)), atol=1e-4)


def test_power_ratio_compares_two_quadratic_forms(rng):
    atoms, modes, roots = (dense.gaussian(rng, *shape) for shape in [(9, 5), (3, 5), (2, 3, 6)])
    strengths, moments = np.array([3, 1, 0.2]), roots @ roots.conj().mT
    shares = atoms @ modes.conj().T / strengths
    seen, expected = np.einsum("pi,nij,pj->np", shares.conj(), moments, shares).real
    assert_allclose(power_ratio(atoms, modes, strengths, moments), seen / expected)


def test_blurred_convolves_the_products(rng):
    powers, ratio = rng.random((2, 7))
    assert_allclose(blurred(powers, ratio, 0.1), np.convolve(powers * ratio, [0.1, 0.8, 0.1])[1:-1])


TILES = np.array([[2, 29, 2, 24], [19, 46, 24, 46]])


@pytest.mark.parametrize(("parts", "symbols"), [(1, LANES), (4, LANES), (4, 2 * LANES)])
@pytest.mark.parametrize("step", [1, 5, None])
def test_weigh_and_project_sum_over_each_tile(rng, parts, symbols, step):
    """Every `step`-th symbol has weight, on two carriers in three."""
    used = np.zeros((48, 1, 1, symbols))
    used[np.arange(48) % 3 > 0, ..., ::step] = step is not None
    curvature = single(rng.uniform(0.5, 2, (48, 3, parts, symbols)) * used)
    right = single(dense.gaussian(rng, 48, 3, min(parts, 2), symbols) * used)
    heard = np.array([np.arange(*tile[:2]) for tile in TILES])
    weights, matched = curvature[heard, :, 0], right[heard, :, 0]
    energy = (abs(matched[weights > 0]) ** 2 / weights[weights > 0]).sum()
    expected = curvature[2:46, :, 0].sum(), energy, np.count_nonzero(weights)
    assert_allclose(weigh(Observations(curvature, right), TILES), expected, rtol=1e-5)

    basis, modes = basis_of(rng, 4, 2 * LANES)
    grams, columns, sums = project(Observations(curvature, right), TILES, basis)
    whole, pairs = np.zeros((len(grams), parts * symbols)), real_form(outer(modes, modes))[:27]
    whole[:, columns] = grams
    expected = np.einsum("kde,tkaps->tdeaps", pairs, curvature[heard])
    assert_allclose(whole.ravel(), expected.ravel(), atol=1e-3)
    expected = np.einsum("kd,tkaqs->tdaqs", modes[:27].conj(), right[heard])
    assert_allclose(sums.ravel(), expected.ravel(), atol=1e-4)


@pytest.mark.parametrize("floor", [0.0, 1.5, 99.0])
@pytest.mark.parametrize(("depth", "span"), [(4, 3), (4, 4), (1, 1), (9, 5)])
def test_factorize_and_solve_match_a_dense_inverse(rng, floor, depth, span):
    """The normal matrix is a sum of Kronecker products, one for each of 5 columns."""
    tiles, antennas, delays, size = 2, 3, 2 * 0.55 ** np.arange(depth), depth * span
    (times, in_time), columns = basis_of(rng, span, 3 * LANES, True), np.array([0, 3, 4, 17, 20])
    roots = (
        dense.gaussian(rng, tiles, antennas, 5, depth, depth),
        dense.gaussian(rng, 5, span, span),
    )
    across, along = (root @ root.conj().mT for root in roots)
    times.pairs[:, columns] = real_form(along).reshape(5, -1).T
    grams = single(real_form(across).transpose(0, 3, 4, 1, 2).reshape(-1, 5))
    given = single(dense.gaussian(rng, tiles * depth * antennas, 2 * LANES) / 10)
    found = factorize(grams, columns, given, delays, times, antennas, floor)
    modes, lower, strength, explained, volume = found
    out = Solution(*solve(modes, lower, depth, span, antennas))

    sums = np.einsum("tasde,sij->tdeaij", real_form(across), real_form(along))
    right = (given @ in_time[: 2 * LANES].conj()).reshape(tiles, depth, antennas, span)
    strengths = np.outer(delays, times.strengths).ravel()
    kept, moments = strengths >= min(floor, 8), 0
    assert strength == pytest.approx(strengths[kept].sum())
    for t, a in itertools.product(range(tiles), range(antennas)):
        normal = sum(map(np.kron, across[t, a], along))
        spread = np.zeros_like(normal)
        inverse = np.linalg.inv((np.eye(size) + normal)[kept][:, kept])
        spread[np.ix_(kept, kept)] = inverse
        mean = spread @ right[t, :, a].ravel()
        assert_allclose(out.mean[t, :, a].ravel(), mean, atol=1e-5)
        paired = np.vdot(out.covariance[t, :, :, a], sums[t, :, :, a])
        assert paired == pytest.approx(np.trace(spread @ normal).real, rel=1e-3)
        explained -= np.vdot(right[t, :, a].ravel(), mean).real
        volume += np.linalg.slogdet(inverse)[1]
        moments += np.array([np.outer(mean, mean.conj()), np.diag(kept) - spread])
    assert_allclose([explained, volume], 0, atol=1e-3)
    moments = moments.reshape(2, depth, span, depth, span)
    assert_allclose(out.by_delay, np.einsum("ndiei->nde", moments), atol=1e-4)
    assert_allclose(out.by_time, np.einsum("ndidj->nij", moments), atol=1e-4)


def test_factorize_loads_a_matrix_that_rounding_has_made_indefinite(rng):
    times = basis_of(rng, 1, 3 * LANES, True)[0]
    grams = single(1e9 * np.array([[1], [1.0001], [1.0001], [1]]))
    given = np.array([0]), single(dense.gaussian(rng, 2, LANES)), np.ones(2)
    assert np.isfinite(factorize(grams, *given, times, 1, 0.0)[2:]).all()


@pytest.mark.parametrize("symbols", [LANES, 2 * LANES])
@pytest.mark.parametrize("depth", [2, 7])
def test_synthesize_writes_each_tiles_own_carriers(rng, symbols, depth):
    delays, across = basis_of(rng, depth, 2 * LANES)
    times, along = basis_of(rng, 3, 3 * symbols, True)
    mean = single(dense.gaussian(rng, 2, depth, 2, 3))
    covariance = single(rng.normal(size=(2, depth, depth, 2, 3, 3)))
    terms, errors = (array[0] for array in channel_of(rng, 1, 48, 2))
    before, wanted, doubts = terms.copy(), terms.copy(), errors.copy()
    powers = synthesize(mean, covariance, TILES, delays, times, 0.5, terms, errors)

    stride, along = max(27 // (4 * depth), 1), along.reshape(3, symbols, 3)[:, -LANES:]
    in_time = times.pairs.reshape(3, 3, 4, symbols)[:, :, :2, -LANES:]
    pairs = delays.pairs.reshape(depth, depth, -1)[..., stride // 2 : 27 : stride]
    for t, (first, _, start, stop) in enumerate(TILES):
        own = np.arange(start, stop) - first
        wanted[start:stop] = np.einsum("kd,daj,qsj->kqas", across[own], mean[t], along)
        some = abs(np.einsum("dek,deaij,ijqs->kqas", pairs, covariance[t], in_time))
        doubts[start:stop] = some.take(own // stride, 0, mode="clip") + np.array([[[0.5]], [[0]]])
    assert_allclose(terms, wanted, atol=1e-4)
    assert_allclose(errors, doubts, rtol=1e-4, atol=2e-3)
    wanted[:, 0] -= before[:, 0]
    assert_allclose(powers, (abs(wanted[2:46:2]) ** 2).sum(axis=3).mean(axis=(0, 2)), rtol=1e-4)


@pytest.mark.parametrize("width", [1, 20])
def test_equivalent_taps_correlate_as_the_terms_do(rng, width):
    terms, basis = complexes(rng, width, 3, 2)[..., :5], np.linalg.qr(rng.normal(size=(9, 3)))[0]
    terms[:, 1:, :, 0] = terms[..., 1] = 0
    equivalent_taps(terms, basis.copy(), (taps := np.empty((5, 9, 3), complex)).view(float))
    correlation = np.einsum("kias,kjas->sij", terms, terms.conj()) * 9 / (2 * width)
    assert_allclose(taps @ taps.conj().mT, basis @ correlation @ basis.T, atol=1e-5)


@pytest.mark.parametrize("slopes", [False, True])
def test_strongest_echo_is_the_peak_of_the_gradients_periodogram(rng, slopes):
    curvature, right = reals(rng, 0, 1, 48, 2, 1 + 3 * slopes), complexes(rng, 48, 2, 1 + slopes)
    terms, adjoint = complexes(rng, 48, 3, 2), single(dense.gaussian(rng, 9, 27))
    rows, heard = np.array([1, 4, 9]), np.array([np.arange(*tile[:2]) for tile in TILES])
    left = right[:, :, 0] - curvature[:, :, 0] * terms[:, 0]
    if slopes:
        left -= (curvature[:, :, 2] + 1j * curvature[:, :, 3]) * terms[:, 1]
    power = abs(np.einsum("pk,tkas->ptas", adjoint, left[heard][..., rows])) ** 2
    weights = curvature[heard, :, 0][..., rows].sum(axis=1)
    expected = power.sum(axis=(1, 2, 3)).max(), weights.sum(), (weights**2).sum()
    found = strongest_echo(Observations(curvature, right), terms, rows, TILES, adjoint)
    assert_allclose(found, expected, rtol=1e-5)


def test_lay_out_and_begin_give_the_first_beliefs(rng):
    bits = rng.choice([0, 2, 6], (LANES, 7))
    pilots = (bits == 0) * rng.choice([0, 1j, 0.5], bits.shape)
    known, decided = all_data(2, 7), Decided(*reals(rng, 2, 3, 3, 2, 7))
    assert lay_out(1, pilots, bits, known) == 6
    expected = pilots, bits, abs(pilots) ** 2 + (bits > 0)
    assert_allclose([array[1].T for array in known], expected)
    beliefs = belief(rng, 2, 7), belief(rng, 2, 7)
    begin(1, known, *beliefs, decided)
    for mean, variance in beliefs:
        assert_allclose([mean[1].T, variance[1].T], [pilots, bits > 0])
    assert [set(array[1].flat) for array in decided] == [{0}, {1}, {0}]


@pytest.mark.parametrize("stated", [0.0, 0.2, 50.0])
def test_normalize_scales_each_antenna_to_unit_power(rng, stated):
    heard, gains = dense.gaussian(rng, 5, 2, 7) * [[1], [3]], dense.gaussian(rng, 5)
    sent = single(rng.choice([0, 1, 2], (2, 7, 5)))
    power, scales, out = np.empty(2), np.empty((2, 5), complex), np.empty((7, 2, 5), np.complex64)
    normalize(heard, sent, gains, stated, power, scales, out)
    used = sent.max(axis=0)
    plain = heard.T / gains * (used > 0)[:, None]
    noise = stated * ((used > 0) / abs(gains) ** 2).sum() / used.sum()
    expected = np.maximum((abs(plain) ** 2).sum(axis=(0, 2)) / used.sum() - noise, noise / 10)
    assert_allclose(power, expected)
    assert_allclose(scales, np.outer(power**0.5, gains))
    assert_allclose(out, plain / power[:, None] ** 0.5, rtol=1e-5)


def test_tally_sums_over_each_symbols_data(rng):
    z, v, inflation = complexes(rng, 9), reals(rng, 0, 1, 9), reals(rng, 1, 3, 9)
    bits = rng.choice([0, 2, 4], z.shape)
    tally(
        z,
        v,
        inflation,
        single(bits),
        out := np.zeros((5, LANES)),
        fourth := np.zeros(LANES, complex),
    )
    mean = np.array([0, -1, -0.68])[bits // 2]
    weight = mean / np.polyval([24, 96, 100, 36, 4], v * inflation)
    gains = 1 / (1 + v * inflation)
    terms = np.array([bits > 0, abs(z) ** 2 / (1 + v), gains, inflation > 2, weight * mean])
    assert_allclose(out, (terms * (bits > 0)).sum(axis=1), rtol=1e-5, atol=1e-6)
    assert_allclose(fourth, (weight * z**4).sum(axis=0), rtol=1e-4, atol=1e-6)


def test_order_bits_fills_only_the_elements_of_one_width(rng):
    soft, bits = reals(rng, -1, 1, 5, 2, 3), single(rng.choice([0, 4, 6], (5, LANES)))
    order_bits(soft, bits, 4, np.array([[0, 2], [1, 3]]), out := np.zeros((LANES, 5, 6)))
    expected = soft[:, :, :2].transpose(3, 0, 2, 1).reshape(LANES, 5, 4) * (bits.T == 4)[..., None]
    assert_allclose(out, np.pad(expected, ((0, 0), (0, 0), (0, 2))))


def levels_of(bits):
    """Of one axis, in the order of their labels."""
    levels = np.arange(count := 2 ** ((bits + 1) // 2)) - (count - 1) / 2
    return levels / np.sqrt(np.mean(levels**2) * min(bits, 2))


def alphabets_of(rng, bits):
    """With priors for the bits that each element of `bits`, [U, K], has."""
    levels = np.zeros((len(bits), 9, 2, 2**MAX_DEPTH), np.float32)
    for width in 1, 2, 4, 6, 8:
        levels[:, width, : min(width, 2)] = levels_of(width).repeat(16 // len(levels_of(width)))
    places = 2 * np.arange(MAX_DEPTH) + np.arange(2)[:, None]
    priors = reals(rng, -2, 2, *bits.shape[:2], 2, MAX_DEPTH)
    priors *= places[..., None] < bits[:, :, None, None]
    return Alphabets(levels, np.full(len(bits), ROTATION, np.complex64), priors)


def points_of(bits, priors):
    """An element's points, their bits with those of the real axis first, and their log priors."""
    labels, levels = np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1, levels_of(bits)
    points = levels * ROTATION if bits == 1 else (levels[:, None] + 1j * levels).ravel()
    return points, labels, -labels @ own_bits(priors, bits)


def own_bits(by_axis, bits):
    return by_axis[: min(bits, 2), : (bits + 1) // 2].ravel()


def assert_decided(scores, points, labels, mean, variance, llr):
    odds = softmax(scores)
    assert mean == pytest.approx(odds @ points, abs=2e-3)
    assert variance == pytest.approx(odds @ abs(points - odds @ points) ** 2, abs=2e-3)
    exact = [logsumexp(scores[bit == 0]) - logsumexp(scores[bit == 1]) for bit in labels.T]
    assert_allclose(llr.clip(-20, 20), np.clip(exact, -20, 20), atol=0.02)


def test_demap_is_exact_where_each_lane_has_another_constellation(rng):
    bits = single(rng.choice([0, 1, 2, 4, 6, 8], (2, 6, LANES)))
    bits[1, 0], bits[1, 1] = 0, 4
    alphabets, inflation = alphabets_of(rng, bits), reals(rng, 1, 2, 2, 6)
    estimates = Belief(complexes(rng, 2, 6), single(10 ** reals(rng, -2, 0.5, 2, 6)))
    out, llr, score = no_belief(2, 6), zeros(6, 2, MAX_DEPTH), zeros()
    demap(1, estimates, inflation, bits, alphabets, out, llr, score)
    assert not any(array[1][bits[1] == 0].any() for array in out)
    for k, s in np.argwhere(bits[1]):
        width, at = int(bits[1, k, s]), (1, k, s)
        points, labels, prior = points_of(width, alphabets.priors[1, k, ..., s])
        scores = (
            prior - abs(estimates.mean[at] - points) ** 2 / (estimates.variance * inflation)[at]
        )
        found = out.mean[at], out.variance[at], own_bits(llr[k, ..., s], width)
        assert_decided(scores, points, labels, *found)

    without = alphabets._replace(priors=zeros(2, 0, 2, MAX_DEPTH))
    scores = zeros(6)
    for k in range(6):
        alone = single(bits * (np.arange(6) == k)[:, None])
        demap(1, estimates, inflation, alone, without, out, llr, scores[k])
    demap(1, estimates, inflation, bits, without, out, llr, score := zeros())
    assert_allclose(score, scores.sum(axis=0), atol=1e-4)
    for k, s in np.argwhere(bits[1]):
        z, error = estimates.mean[1, k, s], (estimates.variance * inflation)[1, k, s]
        points, *_ = points_of(int(bits[1, k, s]), np.zeros((2, MAX_DEPTH)))
        likelihood = logsumexp(-(abs(z - points) ** 2) / error, b=1 / (len(points) * error))
        gaussian = -np.log(1 + error) - abs(z) ** 2 / (1 + error)
        assert scores[k, s] == pytest.approx(
            max(likelihood - gaussian, -MAX_MISS), rel=1e-3, abs=1e-2
        )


@pytest.mark.parametrize("antennas", [1, 2, 3])
@pytest.mark.parametrize("u", [0, 1])
def test_demap_pair_matches_trying_every_pair_of_points(rng, antennas, u):
    bits = single(rng.choice([1, 2, 4, 6], (2, 4, LANES)))
    known, alphabets = all_data(2, 4)._replace(bits=bits), alphabets_of(rng, bits)
    channel = Channel(complexes(rng, 2, 4, 3, antennas), zeros(2, 4, 2, antennas))
    y, noise = complexes(rng, 4, antennas), noise_of(rng, 4, antennas, True)
    prior, joint, out, llr = belief(rng, 2, 4), joint_of(2, 4), no_belief(2, 4), zeros(4, 2, 4)
    heard = Residual(y, zeros(4, antennas)), noise, channel, known
    equalize(*heard, no_belief(2, 4), prior, single([[1 + 0j], [0], [0]]), no_belief(2, 4), joint)
    given = joint, prior, zeros(2, 4) + 1, known, alphabets
    demap_pair(u, np.array([1 - u]), *given, out, no_belief(2, 4), llr)
    for k, s in itertools.product(range(4), range(LANES)):
        (ours, labels, first), (theirs, _, second) = (
            points_of(int(bits[v, k, s]), alphabets.priors[v, k, ..., s]) for v in (u, 1 - u)
        )
        h = channel.terms[:, k, 0, :, s]
        miss = y[k, :, s] - ours[:, None, None] * h[u] - theirs[:, None] * h[1 - u]
        costs = np.vecdot(miss, miss @ np.linalg.inv(noise[k, ..., s]).T).real
        found = out.mean[u, k, s], out.variance[u, k, s], own_bits(llr[k, ..., s], labels.shape[1])
        assert_decided(first + logsumexp(second - costs, axis=1), ours, labels, *found)


@pytest.mark.parametrize(("width", "count"), [(20, 7), (3, 9), (1, 1)])
def test_smooth_convolves_along_the_carriers(rng, width, count):
    values, taps = reals(rng, -1, 1, width, 2), single(np.hanning(count + 2)[1:-1])
    smooth(values, taps, out := zeros(width, 2))
    whole = np.apply_along_axis(np.convolve, 0, values, taps)
    assert_allclose(out, whole[count // 2 :][:width], atol=1e-5)


@numba.njit
def elementary(x, decayed, logs):
    for i in range(len(x)):
        view(decayed)[i], view(logs)[i] = decay(view(x)[i], 80.0), logarithm(view(x)[i])


def test_decay_and_logarithm_have_five_digits():
    x = single(np.r_[np.geomspace(1e-30, 1e30, 1600), np.linspace(0.01, 90, 1600)]).reshape(
        -1, LANES
    )
    elementary(x, decayed := np.empty_like(x), logs := np.empty_like(x))
    assert_allclose(decayed, np.exp(-np.minimum(x, 80.0, dtype=float)), rtol=2e-5)
    assert_allclose(logs, np.log(x, dtype=float), atol=2e-5)
