"""Streams, hard inputs and refusals."""

import copy
import itertools
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from iciwin import Receiver, RequestError, SequenceError
from iciwin._receiver import single_threaded
from tests import dense

WINDOWS = [
    "subspace",
    "oja",
    "exact",
    "max_sinr",
    {"method": "max_average_sinr", "doppler": 0},
    "fixed",
]
EQUALIZERS = ["one_tap", "banded", {"method": "banded", "epsilon": 0.1}, "mmse", "iterative"]
OUTPUTS = ["window", "symbols", "variance", "sinr_db", "gain", "llr"]
windows = pytest.mark.parametrize("window", WINDOWS, ids=str)
equalizers = pytest.mark.parametrize("equalizer", EQUALIZERS, ids=str)


def receiver(**fields):
    return Receiver({"fft_size": 16, "noise_variance": 1e-3, "modulation": "16qam"}, **fields)


def stream(blocks=20, doppler=0.16, noise=1e-3):
    rng = np.random.default_rng(5)
    taps = dense.fading(rng, blocks, 16, 3, doppler)
    return taps, dense.transmit(rng, dense.matrix(taps), noise, "16qam")


def assert_identical(a, b):
    for name in OUTPUTS:
        assert_array_equal(getattr(a, name), getattr(b, name))


def assert_finite(result):
    assert all(np.isfinite(getattr(result, name)).all() for name in OUTPUTS)
    assert_allclose(np.mean(abs(result.window) ** 2, axis=-1), 1, rtol=1e-5)


@windows
@equalizers
def test_results_do_not_depend_on_the_cuts_or_on_a_restart(window, equalizer):
    (taps, link), pieces = stream(), []
    whole = receiver(window=window, equalizer=equalizer).process(
        taps=taps, received=link.received, outputs=OUTPUTS
    )
    current = receiver(window=window, equalizer=equalizer)
    for a, b in itertools.pairwise([0, 1, 4, 13, 20]):
        pieces.append(current.process(taps=taps[a:b], received=link.received[a:b], outputs=OUTPUTS))
        assert (pieces[-1].seq, pieces[-1].next_seq) == (a, b)
        current = copy.deepcopy(current)
    for name in OUTPUTS:
        assert_array_equal(np.concatenate([getattr(p, name) for p in pieces]), getattr(whole, name))


@pytest.mark.parametrize("window", ["subspace", "oja", "fixed"])
def test_threads_change_nothing_and_a_late_fault_does_not_hang_them(window):
    taps, link = stream(7000)
    one, three = receiver(window=window), receiver(window=window, threads=3)
    spoiled = taps.copy()
    spoiled[2500, 3, 1] = np.inf
    with pytest.raises(RequestError, match=r"taps: .* at \[2500, 3, 1\]"):
        three.process(taps=spoiled, received=link.received)
    assert_identical(
        *(r.process(taps=taps, received=link.received, outputs=OUTPUTS) for r in (one, three))
    )


@windows
@equalizers
@pytest.mark.parametrize("noise", [1e-3, 0])
def test_static_channel_is_one_tap(window, equalizer, noise):
    taps, link = stream(doppler=0, noise=noise)
    result = receiver(window=window, equalizer=equalizer, noise_variance=noise).process(
        taps=taps, received=link.received
    )
    assert_allclose(result.symbols, link.received / np.fft.fft(taps[:, 0], 16), atol=2e-3)


@pytest.mark.parametrize("equalizer", EQUALIZERS[1:], ids=str)
@pytest.mark.parametrize("noise", [1e-4, 0])
def test_pure_frequency_shift_is_undone(equalizer, noise):
    taps = np.tile(np.exp(2j * np.pi * 0.3 * np.arange(16) / 16)[:, None], (20, 1, 1))
    link = dense.transmit(np.random.default_rng(0), dense.matrix(taps), noise, "16qam")
    result = receiver(equalizer=equalizer, noise_variance=noise).process(
        taps=taps, received=link.received
    )
    assert np.mean(abs(result.symbols - link.sent) ** 2) < 2 * noise + 1e-7


@windows
@equalizers
@pytest.mark.parametrize("noise", [1e-3, 0])
def test_all_zero_blocks_say_nothing_and_do_no_harm(window, equalizer, noise):
    taps, link = stream(noise=noise)
    taps[[0, 7]] = 0
    result = receiver(window=window, equalizer=equalizer, noise_variance=noise).process(
        taps=taps, received=link.received, outputs=OUTPUTS
    )
    assert_finite(result)
    assert not result.symbols[[0, 7]].any()
    assert abs(result.llr[[0, 7]]).max() < 1e-6
    assert np.median(abs(result.symbols - link.sent)[8:]) < 0.25


@windows
@equalizers
@pytest.mark.parametrize("scale", [1e-7, 1e4])
def test_units_do_not_matter(window, equalizer, scale):
    taps, link = stream()
    plain, scaled = (
        receiver(window=window, equalizer=equalizer, noise_variance=1e-3 * s**2).process(
            taps=taps * s, received=link.received * s, outputs=OUTPUTS
        )
        for s in (1, scale)
    )
    for name in OUTPUTS:
        assert_allclose(getattr(scaled, name), getattr(plain, name), rtol=1e-5, atol=1e-6)


@equalizers
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
def test_extreme_but_accepted_values_give_finite_results(equalizer, dtype):
    taps, link = stream(9)
    for gain, level, noise in itertools.product([1e-30, 1, 1e14], [1e-30, 1, 1e14], [0, 1, 1e30]):
        channel, received = (taps * gain).astype(dtype), (link.received * level).astype(dtype)
        for form in {"taps": channel}, {"response": np.fft.fft(channel[:, 0], 16)}:
            current = receiver(equalizer=equalizer, noise_variance=noise, cp_length=4)
            assert_finite(current.process(**form, received=received, outputs=OUTPUTS))


def test_any_layout_and_real_type_is_read():
    rng = np.random.default_rng(0)
    taps, received = rng.integers(-3, 4, (5, 16, 3)), rng.integers(-3, 4, (5, 16))
    expected = receiver().process(taps=taps + 0j, received=received + 0j, outputs=OUTPUTS)
    for convert in (
        np.asarray,
        np.ndarray.tolist,
        lambda a: np.asfortranarray(a + 0j),
        lambda a: np.repeat(a * 1.0, 2, axis=1)[:, ::2],
        lambda a: a.astype(">c16"),
        lambda a: np.frombuffer(b"." + (a + 0j).tobytes(), complex, offset=1).reshape(a.shape),
    ):
        assert_identical(
            receiver().process(taps=convert(taps), received=convert(received), outputs=OUTPUTS),
            expected,
        )


def test_single_precision_and_a_lone_block_come_back_in_kind():
    taps, link = stream()
    double = receiver().process(taps=taps, received=link.received)
    single = receiver().process(taps=taps[0].astype("F"), received=link.received[0].astype("F"))
    assert (single.symbols.dtype, single.variance.dtype) == (np.complex64, np.float32)
    assert (single.symbols.shape, single.sinr_db.shape, single.gain) == ((16,), (), None)
    assert_allclose(single.symbols, double.symbols[0], atol=1e-4)


def test_request_overrides_last_for_that_request_only():
    (taps, link), current = stream(), receiver(window="fixed")
    request = {"taps": taps, "received": link.received, "outputs": OUTPUTS}
    overrides = {"noise_variance": 0.1, "modulation": "QPSK", "estimate_error_variance": 0.01}
    assert_identical(
        current.process(**request, **overrides),
        receiver(window="fixed", **overrides).process(**request),
    )
    assert_identical(current.process(**request), receiver(window="fixed").process(**request))


ONES = np.ones((2, 16, 3))
PATHS = {"gain": [1, 1], "delay": [0, 1], "doppler": [0, 0]}


@pytest.mark.parametrize("window", ["subspace", "exact"])
@pytest.mark.parametrize(
    ("fields", "culprit"),
    [
        ({"taps": ONES * np.nan}, "taps"),
        ({"taps": ONES * 1e200}, "taps"),
        ({"taps": ONES * 1e16}, "taps"),
        ({"taps": ONES[:, :15]}, "taps"),
        ({"taps": ONES[:0]}, "taps"),
        ({"taps": [[1, 2], [3]]}, "taps"),
        ({"taps": "text"}, "taps"),
        ({}, "taps"),
        ({"taps": ONES, "matrix": np.eye(16)}, "matrix"),
        ({"matrix": np.eye(16), "first_delay": 1}, "first_delay"),
        ({"response": np.ones(16)}, "response"),
        ({"paths": PATHS | {"doppler": [0, 900]}}, "paths.doppler"),
        ({"paths": PATHS | {"delay": [0]}}, "paths.delay"),
        ({"paths": {"gain": [1]}}, "paths"),
        ({"taps": ONES, "received": np.full((2, 16), np.inf)}, "received"),
        ({"taps": ONES, "received": np.ones((3, 16))}, "received"),
        ({"taps": ONES, "received": ONES[..., 0], "samples": ONES[..., 0]}, "samples"),
        ({"taps": ONES, "pilots": [1, 1]}, "pilots"),
        ({"taps": ONES, "outputs": ["symbols"]}, "outputs"),
        ({"taps": ONES, "outputs": ["windoe"]}, "outputs"),
        ({"taps": ONES, "noise_variance": -1}, "noise_variance"),
        ({"taps": ONES, "modulation": "8psk"}, "modulation"),
        ({"taps": ONES, "seq": 2.5}, "seq"),
        ({"taps": ONES, "recieved": 1}, "recieved"),
    ],
)
def test_bad_request_names_the_field_and_changes_nothing(window, fields, culprit):
    current = receiver(window=window)
    current.process(taps=stream()[0])
    before = current.export_state()
    with pytest.raises(RequestError, match=culprit) as refusal:
        current.process(**fields)
    assert refusal.value.field == culprit
    np.testing.assert_equal(current.export_state(), before)


def test_seq_makes_a_request_exactly_once():
    (taps, _), current = stream(), receiver()
    first = current.process(taps=taps, seq=0)
    assert_array_equal(current.process(taps=taps, seq=0).window, first.window)
    for request in {"taps": taps * 2, "seq": 0}, {"taps": taps, "seq": 21}:
        with pytest.raises(SequenceError) as conflict:
            current.process(**request)
        assert conflict.value.next_seq == current.next_seq == 20


def test_reset_forgets_the_statistics_but_keeps_counting():
    (taps, _), current = stream(), receiver(window="oja")
    first = current.process(taps=taps)
    current.reset()
    assert_array_equal(current.window, 1)
    again = current.process(taps=taps)
    assert_array_equal(again.window, first.window)
    assert again.seq == 20


@pytest.mark.parametrize("equalizer", ["banded", "iterative"])
def test_default_path_forms_no_square_matrix(equalizer):
    size, current = 4096, receiver(fft_size=4096, equalizer=equalizer)
    request = {"taps": np.ones((size, 4)), "received": np.ones(size)}
    current.process(**request)
    tracemalloc.start()
    current.process(**request)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert size * 16 < peak < size**2 * 16 / 8


def test_blas_threads_change_no_bit_and_are_left_as_they_were():
    rng, results = np.random.default_rng(0), []
    request = {"taps": dense.fading(rng, 2, 160, 4, 0.2), "received": dense.gaussian(rng, 2, 160)}
    for threads in (1, 2):
        current = receiver(fft_size=160, window="exact", equalizer=EQUALIZERS[2])
        with threadpool_limits(threads):
            before = threadpool_info()
            results.append(current.process(**request, outputs=OUTPUTS))
            assert [library for library in before if library not in threadpool_info()] == []
    assert_identical(*results)


def test_any_thread_holds_blas_to_one_thread_and_lets_it_go():
    def threads():
        return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}

    def held():
        with single_threaded():
            return threads()

    held()  # which loads the libraries
    with threadpool_limits(2), ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for pool in one, other, one:
            assert pool.submit(held).result() == {1}
            assert threads() == {2}


def test_importing_the_package_loads_no_numba():
    code = "import sys, iciwin; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
