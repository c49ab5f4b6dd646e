"""The gate spares the search of noise, and hides no packet that the pilots would have shown."""

import numpy as np
import pytest
from scipy.signal import lfilter

from iciwin._receiver.packets.sync import sidelink_gate
from iciwin._receiver.packets.sync.conditioning import conditioned
from iciwin._receiver.packets.sync.sidelink_detection import find_candidates
from iciwin._receiver.packets.sync.sidelink_slots import slot_format
from tests.signals.recordings import LTE, NR, Air

both = pytest.mark.parametrize("standard", [LTE, NR], ids=["lte", "nr"])


def white(samples):
    return samples


def coloured(samples):
    """A slope of 19 dB across the band, as a radio's filter might give."""
    return lfilter([1, 0.8j], 1, samples, axis=0)


def tones(samples):
    """Five, each 30 dB above the noise on a carrier."""
    turns = np.outer(np.arange(len(samples)), [-0.25, -0.2013, -0.0507, 0.0301, 0.1502])
    return samples + np.exp(2j * np.pi * turns).sum(axis=1, keepdims=True)


def stepping(samples):
    """The gain falls by 6 dB, and comes back."""
    return samples * np.where(np.arange(len(samples)) * 3 // len(samples) == 1, 0.5, 1)[:, None]


def traffic(standard, every, snr_db, slots=32, antennas=1, seed=0, speed_kmh=0):
    """A packet on the first sub-channel in `every` so many slots."""
    slot = 15 * Air(standard, 0).fft_size
    air = Air(standard, round((slots + 0.1) * slot), antennas, seed)
    first = air.rng.uniform(0, slot / 15)
    for index in range(int((slots - 1) / every) + 1 if every else 0):
        offset_hz = air.rng.uniform(-2e4, 2e4)
        air.send(first + index * every * slot, snr_db, offset_hz, speed_kmh, mcs=0, packet_bytes=10)
    return air


def gate(air, samples):
    slots, margin = slot_format(air.pool, air.fft_size), 2 * air.fft_size
    samples, _ = conditioned(samples, margin)
    return slots, samples, sidelink_gate.Gate(slots).hear(samples[margin:-margin])


def found(air, samples):
    """How many of the packets have a candidate, with the gate and without it."""
    slots, samples, opened = gate(air, samples)
    starts = np.array([sent.first_sample for sent in air.sent]) + 2 * air.fft_size
    counts = []
    for each in opened, np.ones_like(opened):
        candidates = find_candidates(slots, samples, each, 2 * air.fft_size, int)
        apart = candidates["start"][candidates["subchannel"] == 0] - starts[:, None]
        counts.append(int((abs(apart) < air.fft_size / 2).any(axis=1).sum()))
    return counts


@both
@pytest.mark.parametrize("radio", [white, coloured, tones])
def test_steady_noise_is_hardly_searched(standard, radio):
    air = traffic(standard, 0, 0, slots=64, antennas=1 + (radio is white))
    assert gate(air, radio(air.recording()))[2].mean() < 0.1


@both
def test_loud_packets_open_it_only_around_themselves(standard):
    air = traffic(standard, 8, 25)
    assert 0.03 < gate(air, air.recording())[2][0].mean() < 0.15


@both
@pytest.mark.parametrize("radio", [white, coloured, tones, stepping])
def test_packets_too_weak_to_decode_still_pass(standard, radio):
    air = traffic(standard, 4.3, -4.5, slots=64)
    gated, ungated = found(air, radio(air.recording()))
    assert gated == ungated > 2


@both
def test_a_weak_packet_passes_in_the_only_pause_of_a_loud_jammer(standard):
    air = traffic(standard, 40, -3)
    noise = np.random.default_rng(5).standard_normal((air.samples, 2)).view(complex)
    noise[: 16 * air.fft_size] = 0
    assert found(air, air.recording() + 10 * noise) == [1, 1]


@both
@pytest.mark.parametrize("covered", [(-9, 2), (4, 8), (7, 20)], ids=["start", "middle", "end"])
def test_a_weak_packet_passes_under_a_part_of_a_loud_burst(standard, covered):
    air = traffic(standard, 0, 0)
    air.send(200 * air.fft_size, -3, mcs=0, packet_bytes=10)
    burst, samples = slice(*((200 + each) * air.fft_size for each in covered)), air.recording()
    samples[burst] *= 10
    assert gate(air, samples)[2][0, 199:201].all()


@pytest.mark.parametrize(
    ("every", "check"),
    [(1, "_has_guards"), (1.07, "_has_guards"), (1.2, "_has_guards"), (1.37, "_has_pauses")],
)
def test_a_channel_full_of_weak_packets_is_not_taken_for_noise(every, check, monkeypatch):
    airs = [traffic(each, every, -7, seed=seed) for each in (LTE, NR) for seed in range(3)]

    def opened():
        return min(gate(air, air.recording())[2][0].mean() for air in airs)

    assert opened() == 1
    monkeypatch.setattr(sidelink_gate, check, lambda *_: False)
    assert opened() < 0.9


@both
@pytest.mark.parametrize("slots", [0, 1, 12])
def test_a_short_waveform_is_searched_whole(standard, slots):
    air = traffic(standard, 0, 0, slots=slots)
    assert gate(air, air.recording())[2].all()
