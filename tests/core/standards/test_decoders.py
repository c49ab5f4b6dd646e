"""The decoders, on words in white noise."""

import os
import subprocess
import sys

import numpy as np
import pytest

from iciwin._standards.codes import Convolutional, Ldpc, Polar, Turbo
from iciwin._standards.codes.crc import CRC16, CRC24A
from iciwin._standards.codes.ldpc import _LIFTINGS
from iciwin._standards.codes.turbo import _polynomials
from iciwin_kernels._codes import polar


def ldpc(payload, coded, version=0):
    return Ldpc(payload, payload / coded, coded, 1, version)


def turbo(payload, coded, version=0):
    return Turbo(payload, coded, 1, version)


def hear(code, snr_db, rng, payload=None, sent=None):
    """A payload, its word, and the word's soft bits."""
    if payload is None:
        payload = rng.integers(2, size=code.payload_bits, dtype=np.uint8)
    sent, snr = code.sent if sent is None else sent, 10 ** (snr_db / 10)
    word = code.encode(payload, rng)
    heard = rng.normal(2 * snr * (1 - 2.0 * word[sent]), 2 * snr**0.5)
    return payload, word, np.bincount(sent, heard, code.word_bits).astype(np.float32)


def lost(code, snr_db, count, scale=1, sent=None):
    rng, total = np.random.default_rng(0), 0
    for _ in range(count):
        payload, _, beliefs = hear(code, snr_db, rng, sent=sent)
        got, ok = code.decode(beliefs * np.float32(scale), False)
        assert not ok or np.array_equal(got, payload)
        total += not ok
    return total


def assert_decodes_with_soft_output(code, snr_db):
    payload, word, beliefs = hear(code, snr_db, np.random.default_rng(0))
    posterior = beliefs.copy()
    got, ok = code.decode(posterior, True)
    assert ok
    assert np.array_equal(got, payload)
    news = ((posterior - beliefs) * (1 - 2.0 * word))[code.sent]
    # A word that stops after one iteration has no news of some bits.
    assert np.mean(news > 0) > 0.25
    assert news.sum() > 0.8 * np.abs(news).sum()


def test_every_lifting_size_that_a_block_can_have():
    sizes = set()
    for size in _LIFTINGS:
        for checked, rate in ((6 * size, 0.3), (10 * size, 0.3), (22 * size, 0.75)):
            if (payload := checked - (16 if checked <= 3840 else 24)) >= 24:
                code = Ldpc(payload, rate, int(checked / rate), 1)
                assert_decodes_with_soft_output(code, 4 if rate < 0.5 else 8)
                sizes.add(code._shape[2])
    assert sizes >= {size for size in _LIFTINGS if size >= 7}


def test_every_size_of_turbo_block():
    for size in _polynomials():
        assert_decodes_with_soft_output(turbo(size - 24, 2 * size), 5)


@pytest.mark.parametrize(
    ("code", "snr_db", "count", "most"),
    [
        (ldpc(704, 3360), -3.5, 400, 50),
        (ldpc(1928, 4392), 0.65, 3000, 4),  # a posterior that saturates too soon loses 8
        (ldpc(4096, 4800), 6.1, 1500, 1),
        (turbo(2472, 4800), 1.6, 1500, 3),
        (turbo(680, 800), 6.3, 400, 55),  # short windows and sparse parity need laps
    ],
)
def test_few_words_are_lost_just_past_the_threshold(code, snr_db, count, most):
    assert lost(code, snr_db, count) <= most


@pytest.mark.parametrize("scale", [1e-25, 0.1, 0.6, 2, 10, 1e25])
@pytest.mark.parametrize(
    ("code", "snr_db"),
    [(ldpc(1928, 4392), 1), (turbo(2472, 4800), 2), (Convolutional(100, 2, 1), 4.5)],
)
def test_soft_bits_may_have_any_scale(code, snr_db, scale):
    assert lost(code, snr_db, 30, scale) <= 1


@pytest.mark.parametrize("make", [ldpc, turbo])
def test_two_redundancy_versions_decode_where_one_does_not(make):
    code = make(2472, 3200)
    both = np.concatenate([code.sent, make(2472, 3200, 2).sent])
    wider = code.combining(np.bincount(both, minlength=code.word_bits).astype(np.float32))
    assert lost(code, 1, 20) == 20
    assert lost(wider, 1, 20, sent=both) == 0


@pytest.mark.parametrize(
    "code", [ldpc(24, 200), ldpc(1928, 4392), turbo(16, 120), turbo(680, 1920)]
)
def test_zeros_pass_only_if_they_were_sent(code):
    rng = np.random.default_rng(0)
    beliefs = hear(code, 4, rng, np.zeros(code.payload_bits, np.uint8))[2]
    assert code.decode(beliefs, False)[1]
    for share in (0, 0.02, 0.1):
        for size in (1e-3, 1, 500):
            few = rng.choice(code.sent, int(share * len(code.sent)), replace=False)
            beliefs = np.zeros(code.word_bits, np.float32)
            beliefs[few] = size
            assert not code.decode(beliefs, False)[1]


@pytest.mark.parametrize("check", [CRC16, CRC24A])
def test_syndromes_add_up_to_the_check(check):
    block = check.attach(np.random.default_rng(0).integers(2, size=8400, dtype=np.uint8))
    syndromes = check.syndromes(len(block))
    assert syndromes.all()
    assert np.bitwise_xor.reduce(syndromes[block == 1]) == 0


@pytest.mark.parametrize(("payload", "coded"), [(26, 360), (35, 240), (35, 100), (48, 700)])
def test_a_good_control_word_needs_no_list(payload, coded, monkeypatch):
    monkeypatch.setattr(polar, "decode", None)
    rng, code = np.random.default_rng(0), Polar(payload, coded, True)
    for _ in range(10):
        checked = code.attach(rng.integers(2, size=payload, dtype=np.uint8))
        assert np.array_equal(code.decode(rng.normal(1 - 2.0 * code.encode(checked), 0.4)), checked)


def fingerprint():
    rng, sums = np.random.default_rng(0), []
    for code in (ldpc(24, 200), ldpc(704, 3360), ldpc(4096, 4800)):
        for snr_db in (-4, 6):
            beliefs = hear(code, snr_db, rng)[2]
            posterior = beliefs.copy()
            code.decode(posterior, True)
            sums.append(int(np.rint(6.25 * (posterior - beliefs)) @ np.arange(len(beliefs))))
    return sums


def test_the_ldpc_decoder_gives_the_same_bits_on_any_processor_and_keeps_to_its_arrays():
    script = f"from {__name__} import fingerprint; print(fingerprint())"
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_BOUNDSCHECK": "1"}
    environment = os.environ | plain | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == str(fingerprint())
