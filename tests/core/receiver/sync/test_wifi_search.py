"""802.11p's packets are found in a waveform by their preambles."""

import numpy as np
import pytest
from scipy.signal import resample

from iciwin import IciwinWarning, Receiver, RequestError
from iciwin._contract.standards import packet_samples
from iciwin._receiver.packets.sync.wifi import packets as wifi_packets
from iciwin._standards import ieee_80211p
from iciwin_kernels._search.wifi import preambles
from tests.signals.recordings import WIFI, Air


def find(samples, **request):
    antennas = samples.reshape(len(samples), -1).shape[1]
    return Receiver(standard=WIFI, antennas=antennas).process(waveform=samples, **request).packets


def payloads(packets):
    return [packet.payload for packet in packets]


@pytest.fixture
def attempts(monkeypatch):
    calls, receive = [], wifi_packets.receive_packet
    monkeypatch.setattr(wifi_packets, "receive_packet", lambda *a: calls.append(a) or receive(*a))
    return calls


def test_every_rate_back_to_back_with_offsets_of_40_ppm():
    air, start = Air(WIFI, 14_000), 0
    for mcs in range(8):
        air.send(start, 32, (-1) ** mcs * 236e3, mcs=mcs, packet_bytes=90)
        start += packet_samples(mcs, 90) + 20
    packets = find(air.recording())
    assert payloads(packets) == payloads(air.sent)
    for mcs, (packet, sent) in enumerate(zip(packets, air.sent, strict=True)):
        assert packet.first_sample == sent.first_sample
        assert packet.transmission == packet.control == sent.keywords
        assert packet.frequency_offset_hz == pytest.approx((-1) ** mcs * 236e3, abs=500)
        assert packet.snr_db == pytest.approx(32, abs=2)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_packet_that_is_all_of_the_waveform(scale):
    assert payloads(find(scale * ieee_80211p(mcs=7, packet_bytes=9).waveform(b"hello"))) == [
        b"hello"
    ]


@pytest.mark.parametrize(("antennas", "snr_db"), [(1, 20), (4, 6)])
def test_at_500_kmh(antennas, snr_db):
    air = Air(WIFI, 12_000, antennas)
    for start in (100.3, 4000.5, 8000.9):
        air.send(start, snr_db, 100e3, 500, mcs=2, packet_bytes=200)
    assert payloads(find(air.recording())) == payloads(air.sent)


def test_the_longest_packet_from_a_clock_that_is_40_ppm_slow():
    air = Air(WIFI, 125_000)
    sent = air.send(50, 12, -236e3, mcs=0, packet_bytes=4095)
    drifted = resample(air.recording(), air.samples + 5)
    assert payloads(find(drifted)) == [sent.payload]


def test_dc_that_is_stronger_than_the_packet():
    air = Air(WIFI, 8000, 2)
    sent = air.send(3000, 28, 150e3, mcs=6, packet_bytes=200)
    assert payloads(find(air.recording() + np.array([300, -200j]))) == [sent.payload]


def test_a_tone_is_not_taken_for_short_training(monkeypatch):
    air, tried, long_training = Air(WIFI, 50_000), [], preambles.long_training
    sent = air.send(30_000, 20, -100e3, mcs=2, packet_bytes=100)
    monkeypatch.setattr(preambles, "long_training", lambda *a: tried.append(a) or long_training(*a))
    tone = 3 * np.exp(2j * np.pi * 0.47 * np.arange(air.samples))[:, None]
    assert payloads(find(air.recording() + tone)) == [sent.payload]
    assert len(tried) < 10


@pytest.mark.filterwarnings("ignore:cut_packet")
def test_noise_silence_and_cut_packets_give_nothing():
    whole = ieee_80211p(mcs=2, packet_bytes=100).waveform(b"x")
    for samples in (Air(WIFI, 500_000).recording(), 0 * whole, whole[:1], whole[:-80], whole[200:]):
        assert find(samples) == ()


@pytest.mark.parametrize("missing", [20, 40, 100])
def test_a_part_of_the_short_training_field_may_be_missing(missing):
    air = Air(WIFI, 4000)
    sent = air.send(-missing, 15, 200e3, mcs=2, packet_bytes=200)
    (packet,) = find(air.recording())
    assert (packet.payload, packet.first_sample) == (sent.payload, 0)


def test_a_damaged_packet_is_listed_without_a_payload():
    air = Air(WIFI, 3000)
    air.send(100, mcs=4, packet_bytes=200)
    air.signal[900:1400] = 0
    (packet,) = find(air.recording())
    assert (packet.ok, packet.payload, packet.control) == (False, b"", air.sent[0].keywords)


@pytest.mark.parametrize("later", ["802.11n", "802.11bd"])
def test_later_formats_are_passed_over(later):
    for seed in range(20):
        air = Air(WIFI, 50_000, seed=seed)
        air.send(0, mcs=0, packet_bytes=60)
        signal = air.signal
        if later == "802.11n":  # two symbols on the other axis, and training fields of its own
            signal[400:560] *= 1j
            signal[560:720] = np.r_[signal[80:160], signal[176:256]]
        else:
            signal[400:480] = signal[320:400]
        assert find(air.recording()) == ()


def test_stated_senders():
    air = Air(WIFI, 6000)
    one, other = (air.send(start, mcs=3, packet_bytes=50) for start in (500, 3000))
    stated = [other.keywords | {"first_sample": 3000}, one.keywords, {"mcs": 1}]
    packets = find(air.recording(), transmissions=stated)
    assert payloads(packets) == [other.payload, one.payload, b""]
    assert [packet.first_sample for packet in packets] == [3000, 500, None]
    assert [packet.control for packet in packets] == [{}] * 3
    with pytest.raises(RequestError, match="first_sample 5900 does not fit"):
        find(air.recording(), transmissions=[{"first_sample": 5900}])


@pytest.mark.parametrize("weak_start", [300, 1003, 2500], ids=["before", "with", "within"])
@pytest.mark.parametrize("stated", [False, True])
def test_a_decoded_packet_is_taken_out_to_show_a_weaker_one(weak_start, stated):
    air = Air(WIFI, 7500)
    air.send(1000.4, 38, 50e3, 280, mcs=2, packet_bytes=300)
    air.send(weak_start, 20, -70e3, 280, mcs=2, packet_bytes=250)
    told = [sent.keywords | {"first_sample": round(sent.first_sample)} for sent in air.sent]
    packets = find(air.recording(), transmissions=told if stated else None)
    assert sorted(payloads(packets)) == sorted(payloads(air.sent))


def test_what_is_left_of_a_strong_packet_is_no_second_one(attempts):
    air = Air(WIFI, 9000)
    for start in (100.5, 3000.3, 6000):
        air.send(start, 70, 50e3, 30, mcs=0, packet_bytes=60)
    assert payloads(find(air.recording())) == payloads(air.sent)
    assert len(attempts) == 3


def test_preambles_that_all_claim_long_packets_cost_only_so_much(attempts):
    whole = ieee_80211p(mcs=7, packet_bytes=300).waveform(b"")
    with pytest.warns(IciwinWarning, match="work_limit"):
        assert not any(packet.ok for packet in find(np.tile(whole[:400], 10)))
    assert 0 < len(attempts) * len(whole) < 4.6 * 4000


@pytest.mark.parametrize("rest", [0, 1e-4, 0.015])
def test_a_packet_that_falls_silent(rest):
    air = Air(WIFI, 10_000)
    air.send(0, mcs=4, packet_bytes=1360)
    samples = air.recording()
    samples[480:] *= rest
    (packet,) = find(samples)
    assert packet.ok == (rest > 0.01)
    assert packet.snr_db == pytest.approx(25, abs=4)
