"""802.11p among other senders, and through a radio whose gain or phase moves."""

import numpy as np
import pytest

from iciwin import Receiver, scenes
from iciwin._contract.standards import packet_samples
from iciwin._standards import ieee_80211p
from tests.signals.drifts import DRIFTS, packets_decoded, textbook
from tests.signals.recordings import WIFI, Air


def find(samples, **request):
    antennas = samples.reshape(len(samples), -1).shape[1]
    return Receiver(standard=WIFI, antennas=antennas).process(waveform=samples, **request).packets


def busy(seed, load):
    """Near senders fill the share `load` of the time, and far ones send in their pauses."""
    air, start, offsets = Air(WIFI, 50_000, seed=seed), 100, []
    rng, near = air.rng, air.rng.uniform(30, 55)
    while start < air.samples - 9000:
        far = len(offsets) % 2
        mcs = int(rng.integers(4) if far else rng.integers(2, 6))
        size = int(rng.integers(30, 100) if far else rng.integers(500, 1000))
        snr_db = rng.uniform(3, 20) if far else near + rng.uniform(-5, 5)
        offsets.append(rng.uniform(-1e5, 1e5))
        speed = rng.choice([0, 30])
        air.send(start, snr_db, offsets[-1], speed, mcs=mcs, packet_bytes=size)
        start += (length := packet_samples(mcs, size)) + 320 + int(length * (1 / load - 1))
    return air, offsets


@pytest.mark.parametrize("load", [1, 0.8, 0.4])
@pytest.mark.parametrize("seed", range(4))
def test_what_a_plain_receiver_decodes_when_cut_out_is_found_within(seed, load):
    """The plain receiver is even told where each packet starts, its rate and its offset."""
    air, offsets = busy(seed, load)
    samples, plain = air.recording()[:, 0], set()
    for sent, offset_hz in zip(air.sent, offsets, strict=True):
        cut = samples[sent.first_sample :][: packet_samples(**sent.keywords)]
        cut = cut * np.exp(-2j * np.pi * offset_hz / air.rate * np.arange(len(cut)))
        if textbook(cut, ieee_80211p(**sent.keywords)):
            plain.add(sent.payload)
    assert plain & {sent.payload for sent in air.sent[1::2]}
    assert plain <= {packet.payload for packet in find(samples + 3 * (seed % 2))}


def test_a_far_sender_after_a_near_one_arrives_in_a_scene():
    scene = [
        {"snr_db": 45, "mcs": 2, "packet_bytes": 1000, "channel": "awgn"},
        {"snr_db": 10, "mcs": 2, "packet_bytes": 100, "channel": "awgn", "start_us": 1450},
    ]
    assert np.all(scenes([scene] * 4, standard="802.11p").decoded)


def test_a_tone_in_most_of_a_signal_hides_no_packet_in_the_rest():
    air = Air(WIFI, 40_000)
    sent = air.send(37_000, 8, 50e3, mcs=0, packet_bytes=50)
    air.signal[:30_000, 0] += 30 * np.exp(2j * np.pi * 0.11 * np.arange(30_000))
    assert [packet.payload for packet in find(air.recording()) if packet.ok] == [sent.payload]


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("starts", [(300, 800, 1300, 1800), (1800, 1300, 800, 300)])
@pytest.mark.parametrize("snrs_db", [(35, 22), (44, 32, 20), (45, 35, 25, 15)], ids=str)
def test_the_figures_of_packets_that_collide(snrs_db, starts, stated):
    air, offsets = Air(WIFI, 6000), (60e3, -90e3, 20e3, -30e3)
    for start, snr_db, offset_hz in zip(starts, snrs_db, offsets, strict=False):
        air.send(start, snr_db, offset_hz, mcs=0, packet_bytes=120)
    told = [sent.keywords | {"first_sample": sent.first_sample} for sent in air.sent]
    packets = {p.payload: p for p in find(air.recording(), transmissions=told if stated else None)}
    assert len(packets) == len(snrs_db)
    for sent, snr_db, offset_hz in zip(air.sent, snrs_db, offsets, strict=False):
        packet = packets[sent.payload]
        assert packet.first_sample == sent.first_sample
        assert packet.snr_db == pytest.approx(snr_db, abs=1)
        assert packet.frequency_offset_hz == pytest.approx(offset_hz, abs=500)
        assert packet.doppler_hz < 1000


@pytest.mark.parametrize(("snrs_db", "mcs"), [((30, 33), 4), ((20, 34), 7), ((34, 22), 7)])
def test_the_snr_of_packets_that_destroy_each_other(snrs_db, mcs):
    air = Air(WIFI, 6000)
    air.send(500, snrs_db[0], 60e3, mcs=mcs, packet_bytes=600)
    air.send(1100, snrs_db[1], -60e3, mcs=mcs, packet_bytes=600)
    packets = find(air.recording())
    assert not any(packet.ok for packet in packets)
    heard = snrs_db[: 1 + (snrs_db[1] > snrs_db[0])]  # a weaker preamble within stays hidden
    assert [packet.snr_db for packet in packets] == pytest.approx(heard, abs=2)


@pytest.mark.parametrize("mcs", [2, 4, 6])
@pytest.mark.parametrize("drift", DRIFTS)
def test_a_drift_costs_no_more_than_it_costs_a_textbook_receiver(drift, mcs):
    ours, plain = packets_decoded(drift, mcs, 30, 6)
    assert ours >= plain


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_step_of_phase_between_the_preamble_and_signal(degrees):
    air = Air(WIFI, 2000)
    sent = air.send(100, mcs=4, packet_bytes=100)
    air.signal[420:] *= np.exp(1j * np.radians(degrees))
    assert [packet.payload for packet in find(air.recording())] == [sent.payload]


def test_a_packet_whose_phase_steps_is_taken_out_to_show_a_weaker_one():
    air = Air(WIFI, 5000)
    air.send(100, 40, mcs=4, packet_bytes=500)
    air.signal[1700:] *= 1j
    air.send(900, 22, 50e3, mcs=2, packet_bytes=150)
    assert [p.payload for p in find(air.recording())] == [sent.payload for sent in air.sent]
