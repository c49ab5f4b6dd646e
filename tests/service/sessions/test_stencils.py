"""A body that is read without parsing gives the request that parsing gives, or is left to it."""

from dataclasses import replace

import numpy as np
import pytest

from iciwin import Config
from iciwin._contract import MAX_SEQ
from iciwin._wire import Limits, dumps, encode_request, loads
from iciwin_service._sessions.layouts import RequestReader
from iciwin_service._sessions.records import digest
from tests.support import wire

CONFIG = Config(fft_size=8, noise_variance=1)
RNG = np.random.default_rng(0)


def body(**more):
    received, taps = wire.blocks(1, size=8, delays=2)["received"], RNG.normal(size=(1, 8, 2))
    return dumps(encode_request({"received": received * RNG.normal(), "taps": taps} | more), True)


def parsed(message):
    return RequestReader(CONFIG, Limits()).read(loads(message, True), True)[0]


def primed(message):
    reader = RequestReader(CONFIG, Limits())
    for _ in range(2):
        reader.read(loads(message, True), True)
    return reader


def same(one, other):
    return (digest(one), replace(one, arrays={})) == (digest(other), replace(other, arrays={}))


@pytest.mark.parametrize("seq", [None, 0, 127, 128, 255, 256, 2**16, 2**32, MAX_SEQ])
def test_new_data_and_any_seq_are_read(seq):
    reader, message = primed(body(seq=seq and 300)), body(seq=seq)
    assert same(reader.read_repeat(message)[0], parsed(message))


@pytest.mark.parametrize("seq", [-1, -200, MAX_SEQ + 1, 1.0, True, "1", None])
def test_another_kind_of_seq_is_left_to_the_parser(seq):
    assert primed(body(seq=1)).read_repeat(body(seq=seq)) is None


@pytest.mark.parametrize("fields", [{"first_delay": 1, "seq": 300}, {"seq": 3, "first_delay": 1}])
def test_no_damage_is_read_otherwise_than_by_the_parser(fields):
    reader = primed(message := body(**fields))
    damaged = [message[:end] for end in range(len(message))] + [message + b"\0"]
    for index in range(len(message)):
        damaged += [
            message[:index] + bytes([message[index] ^ bit]) + message[index + 1 :]
            for bit in (1, 128)
        ]
    read = [(found[0], each) for each in damaged if (found := reader.read_repeat(each))]
    assert len(read) >= 2 * 256
    assert all(same(request, parsed(each)) for request, each in read)


def test_a_new_layout_ends_the_old_stencil():
    reader = primed(old := body(seq=0))
    reader.read(loads(body(first_delay=1, seq=1), True), True)
    assert reader.read_repeat(old) is None
