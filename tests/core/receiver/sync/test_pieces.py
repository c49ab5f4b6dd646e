"""A stream gives the same packets in short pieces, each to a fresh receiver, as it does whole."""

import pickle

import numpy as np
import pytest

from iciwin import Receiver
from iciwin._receiver import Scout, within
from tests.signals.recordings import LTE, NR, WIFI, Air

both = pytest.mark.parametrize("standard", [LTE, NR], ids=["lte", "nr"])


def surveyed(standard, samples, step):
    scout = Scout(Receiver(standard=standard).config)
    for new in range(0, len(samples), step):
        first, stop = max(new - scout.overlap, 0), new + step
        piece = scout.survey(samples[first:stop], new - first, stop < len(samples))
        yield first + piece.first, samples[first + piece.first : stop], piece


def in_pieces(standard, samples, step):
    """Each packet's first sample and payload, as often as it is reported."""
    found = []
    for first, part, piece in surveyed(standard, samples, step):
        if not piece.idle:
            with within(pickle.loads(pickle.dumps(piece))):
                packets = Receiver(standard=standard).process(waveform=part).packets
            found += [(first + packet.first_sample, packet.payload) for packet in packets]
    return found


@both
@pytest.mark.parametrize("slots", [0.7, 3.37, 10])
def test_slots_are_reported_by_one_piece_wherever_the_cuts_fall(standard, slots):
    slot = 15 * Air(standard, 0).fft_size
    air = Air(standard, 45 * slot)
    for start in np.arange(0.1, 43, 3.3):
        air.send(start * slot, 15, air.rng.uniform(-2e4, 2e4), mcs=4, packet_bytes=40)
    found = in_pieces(standard, air.recording(), round(slots * slot))
    assert list(dict.fromkeys(payload for _, payload in found)) == [s.payload for s in air.sent]
    assert len(found) <= len(air.sent) + 2


@both
def test_the_gate_remembers_the_noise_from_piece_to_piece(standard):
    slot = 15 * Air(standard, 0).fft_size
    pieces = [
        each for *_, each in surveyed(standard, Air(standard, 80 * slot).recording(), 4 * slot)
    ]
    assert not pieces[0].idle
    assert np.mean([piece.opened.mean() for piece in pieces[4:]]) < 0.1
    assert any(piece.idle for piece in pieces)


@pytest.mark.parametrize("step", [2_100, 30_000])
def test_bursts_are_reported_by_the_piece_in_which_they_end(step):
    air = Air(WIFI, 60_000)
    for start, size in (300, 100), (4000, 1000), (32_000, 60), (50_001, 300):
        air.send(start, 15, 50e3, mcs=0, packet_bytes=size)
    assert in_pieces(WIFI, air.recording(), step) == [sent[:2] for sent in air.sent]


def test_a_piece_leaves_out_what_lies_before_the_last_pause():
    air = Air(WIFI, 400_000)
    for start in range(1000, 250_000, 9000):
        air.send(start, 15, mcs=2, packet_bytes=300)
    pieces = list(surveyed(WIFI, air.recording(), 50_000))
    assert max(len(part) for _, part, _ in pieces) < 60_000
    assert [piece.idle for *_, piece in pieces] == [False] * 5 + [True] * 2 + [False]


@pytest.mark.parametrize("weak_start", [300, 2500], ids=["before", "within"])
@pytest.mark.parametrize("cut", [2000, 4000, 5500, 6000])
def test_a_cut_through_a_collision_costs_neither_packet(weak_start, cut):
    air = Air(WIFI, 7500)
    air.send(1000, 38, 50e3, 280, mcs=2, packet_bytes=300)
    air.send(weak_start, 20, -70e3, 280, mcs=2, packet_bytes=250)
    decoded = [payload for _, payload in in_pieces(WIFI, air.recording(), cut) if payload]
    assert sorted(decoded) == sorted(sent.payload for sent in air.sent)


def test_a_hidden_packet_that_goes_on_through_a_whole_piece():
    air = Air(WIFI, 50_000)
    air.send(10_000, 38, 50e3, mcs=2, packet_bytes=1000)
    air.send(12_000, 20, -70e3, mcs=2, packet_bytes=2000)
    assert in_pieces(WIFI, air.recording(), 10_000) == [sent[:2] for sent in air.sent]
