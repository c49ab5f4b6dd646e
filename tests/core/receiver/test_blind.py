"""The window that is learnt from a waveform's prefixes alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh
from scipy.special import j0

from iciwin import Receiver, RequestError, constellation
from tests import dense

SIZE, PREFIX = 64, 16
LINK = {"fft_size": SIZE, "cp_length": PREFIX, "window": "blind"}


def symbols(rng, blocks):
    return rng.choice(constellation("qpsk"), (blocks, SIZE))


def heard(doppler, snr_db, seed=0, blocks=100, offset=0.0, antennas=1, paths=4, shift=0.0):
    """[T, A] through Jakes fading that runs on from symbol to symbol, with its taps."""
    rng = np.random.default_rng(seed)
    time = np.arange(blocks * (SIZE + PREFIX))
    body = np.fft.ifft(symbols(rng, blocks), norm="ortho")
    local = np.arange(-PREFIX, SIZE)
    sent = (body[:, local] * np.exp(2j * np.pi * shift * local / SIZE)).ravel()
    # Waves of one strength from all round, so that each run has Jakes' spectrum, not just the mean.
    draws = rng.uniform(size=(2, antennas, paths, 16, 1))
    shifts = offset + doppler * np.cos((np.arange(16)[:, None] + draws[0]) * np.pi / 16)
    gains = np.exp(2j * np.pi * draws[1]) / (16 * paths) ** 0.5
    taps = (gains * np.exp(2j * np.pi * shifts * time / SIZE)).sum(axis=2)
    clean = sum(taps[:, lag] * np.roll(sent, lag) for lag in range(paths))
    return (clean + dense.gaussian(rng, *clean.shape) * 10 ** (-snr_db / 20)).T, taps


def loss_db(window, doppler, snr_db, offset=0.0, band=3):
    """How far a window's average SINR is below the best, for Jakes fading with an offset."""
    lag = 2 * np.pi * np.subtract.outer(np.arange(SIZE), np.arange(SIZE)) / SIZE
    inside = sum(np.cos(d * lag) for d in range(-(band // 2), band // 2 + 1)) / SIZE
    signal = j0(doppler * lag) * np.exp(-1j * offset * lag) * inside
    rest = (1 + 10 ** (-snr_db / 10)) * np.eye(SIZE) - signal
    reached = (window.conj() @ signal @ window / (window.conj() @ rest @ window)).real
    return 10 * np.log10(eigh(signal, rest, eigvals_only=True)[-1] / reached)


@pytest.mark.parametrize("snr_db", [15, 30])
@pytest.mark.parametrize("doppler", [0, 0.02, 0.1, 0.2, 0.3])
@pytest.mark.parametrize(("offset", "paths"), [(0, 4), (-0.15, 1)])
def test_near_the_best_average_sinr_after_100_blocks(doppler, snr_db, offset, paths):
    losses = []
    for seed in range(5):
        receiver = Receiver(LINK, noise_variance=10 ** (-snr_db / 10))
        result = receiver.process(waveform=heard(doppler, snr_db, seed, 100, offset, 1, paths)[0])
        assert result.window.shape == (100, SIZE)
        losses.append(loss_db(result.window[-1], doppler, snr_db, offset))
    assert np.mean(losses) < 0.2


@pytest.mark.parametrize(
    ("link", "fields"),
    [
        ({}, {"noise_variance": None}),
        ({}, {"band": 5}),
        ({"antennas": 2}, {"antennas": 2}),
        ({"shift": 0.5}, {"frequency_shift": 0.5}),
        ({"paths": 12}, {"delay_range": [0, 11]}),
    ],
)
def test_other_links(link, fields):
    receiver = Receiver(LINK | {"noise_variance": 1e-3} | fields)
    window = receiver.process(waveform=heard(0.15, 30, **link)[0]).window[-1]
    assert loss_db(window, 0.15, 30, band=receiver.config.band) < 0.2
    assert_allclose(window, dense.normalised(window), atol=1e-9)
    assert_array_equal(receiver.window, window)


def test_results_do_not_depend_on_cuts_threads_or_a_restart():
    waveform, _ = heard(0.2, 20, blocks=600, paths=1, offset=0.1)
    whole = Receiver(LINK, threads=2).process(waveform=waveform).window
    receiver, parts = Receiver(LINK), []
    for part in np.split(waveform, np.array([1, 4, 301]) * (SIZE + PREFIX)):
        state, receiver = receiver.export_state(), Receiver(LINK)
        receiver.import_state(state)
        parts.append(receiver.process(waveform=part).window)
    assert_array_equal(np.concatenate(parts), whole)


def test_the_past_fades_whatever_its_level_and_silence_teaches_nothing():
    old, new = heard(0.05, 30, offset=0.2)[0], heard(0.05, 30, 1, 300, offset=-0.2)[0]
    windows = []
    for scale in (1, 1e3):
        receiver = Receiver(LINK, noise_variance=1e-3)
        assert_allclose(receiver.process(waveform=0 * old).window, 1, atol=1e-9)
        receiver.process(waveform=scale * old, noise_variance=scale**2 * 1e-3)
        windows.append(receiver.process(waveform=new).window)
    assert np.linalg.norm(windows[0][-1] - windows[1][-1]) < 0.1 * np.linalg.norm(
        windows[0][-1] - windows[0][0]
    )
    assert_allclose(receiver.process(waveform=0 * old).window[-1], windows[1][-1], atol=1e-6)


@pytest.mark.parametrize("form", ["taps", "pilot_grid"])
def test_with_a_channel_form_the_windows_are_the_same_and_symbols_come_back(form):
    waveform, taps = heard(0.1, 40, blocks=14)
    sent = symbols(np.random.default_rng(0), 14)
    channel = {
        "taps": taps[0].T.reshape(14, -1, 4)[:, PREFIX:],
        "pilot_grid": sent * (np.arange(14) % 3 == 1)[:, None],
    }
    receiver = Receiver(LINK, noise_variance=1e-4, modulation="qpsk")
    alone = Receiver(receiver.config).process(waveform=waveform).window
    result = receiver.process(waveform=waveform, **{form: channel[form]})
    assert_array_equal(result.window, alone)
    assert np.mean(abs(result.symbols - sent)[::3] < 0.5) > 0.99


def test_a_pass_with_a_prior_advances_but_teaches_nothing():
    pilots = symbols(np.random.default_rng(0), 14) * (np.arange(14) % 3 == 1)[:, None]
    frame = {"waveform": heard(0.1, 30, blocks=14)[0], "pilot_grid": pilots}
    receiver = Receiver(LINK, modulation="qpsk")
    receiver.process(**frame)
    learnt = receiver.export_state()["statistics"]
    assert receiver.process(**frame, prior_llr=np.zeros((14, SIZE, 2))).next_seq == 28
    np.testing.assert_equal(receiver.export_state()["statistics"], learnt)


def test_cp_lengths_count_the_symbols_and_spare_samples_are_ignored():
    waveform = heard(0.2, 30, blocks=6)[0][:-1].astype(np.complex64)
    result = Receiver(LINK).process(waveform=waveform)
    assert (result.next_seq, result.window.dtype, result.sinr_db) == (5, np.complex64, None)
    stated = Receiver(LINK, cp_length=None).process(waveform=waveform, cp_lengths=[PREFIX] * 3)
    assert_array_equal(stated.window, result.window[:3])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"waveform": np.ones(79)}, "waveform: got 79 samples"),
        ({"waveform": np.ones(99), "cp_lengths": [16, 16]}, "waveform: got 99 samples"),
        ({"waveform": np.ones(99), "cp_lengths": []}, "cp_lengths: got shape"),
        ({"waveform": np.full(80, np.nan)}, "waveform: got nan"),
        ({"waveform": np.ones(80), "outputs": ["sinr_db"]}, "outputs: sinr_db cannot be had"),
        ({"waveform": np.ones(80), "first_delay": 1}, "first_delay: .*no channel came"),
        ({"taps": np.ones((64, 1)), "samples": np.ones(64)}, "waveform: the blind window needs"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(fields, message):
    receiver = Receiver(LINK, noise_variance=1e-3)
    with pytest.raises(RequestError, match=message):
        receiver.process(**fields)
    assert not any(array.any() for array in receiver.export_state()["statistics"].values())
