"""802.11p's first try decodes most fading packets alone, and measures them rightly."""

import numpy as np
import pytest

from iciwin import Receiver
from iciwin._contract.standards import packet_samples
from iciwin._receiver.demodulators import joint_rungs
from iciwin._receiver.packets.sync.wifi import reception
from tests.signals.recordings import WIFI, Air


@pytest.fixture
def joint_passes(monkeypatch):
    passes, receive = [], joint_rungs.receive
    monkeypatch.setattr(joint_rungs, "receive", lambda *a: passes.append(a) or receive(*a))
    return passes


def receive(count, snr_db, speed_kmh, antennas=1, channel=None, mcs=2):
    length = packet_samples(mcs, 300) + 500
    air = Air(WIFI, count * length, antennas)
    for index in range(count):
        start = 100 + index * (length + 0.3)
        air.send(start, snr_db, 3e4, speed_kmh, channel, mcs=mcs, packet_bytes=300)
    packets = Receiver(standard=WIFI, antennas=antennas).process(waveform=air.recording()).packets
    return [packet for packet in packets if packet.payload in {sent.payload for sent in air.sent}]


@pytest.mark.parametrize("mcs", range(8))
def test_every_rate_at_280_kmh_needs_no_joint_pass(mcs, joint_passes):
    assert len(receive(3, 14 + 3 * mcs, 280, antennas=2, mcs=mcs)) == 3
    assert not joint_passes


def test_it_follows_most_packets_through_deep_fades(joint_passes):
    assert len(receive(30, 14, 280, channel="tdl_a")) >= 27
    assert len({id(seen.received.base) for seen, _ in joint_passes}) <= 6


def test_the_decoders_soft_bits_carry_it_through_more_fades(monkeypatch):
    monkeypatch.setattr(reception, "WIFI_PACKET", ("tracked",))
    helped = len(receive(40, 7, 280))
    monkeypatch.setattr(reception, "_TRACKINGS", 1)
    assert helped >= len(receive(40, 7, 280)) + 3


@pytest.mark.parametrize("late", [7, 10])
def test_an_echo_that_is_stronger_than_the_first_path(late, joint_passes):
    air = Air(WIFI, 4000)
    sent = air.send(300, 25, mcs=4, packet_bytes=300)
    air.signal = 0.6 * air.signal + np.roll(air.signal, late, axis=0)
    (packet,) = Receiver(standard=WIFI).process(waveform=air.recording()).packets
    assert (packet.payload, joint_passes) == (sent.payload, [])


@pytest.mark.parametrize(("mcs", "snr_db"), [(0, 5), (2, 12), (7, 30)])
def test_the_figures_of_a_still_sender(mcs, snr_db, joint_passes):
    packets = receive(6, snr_db, 0, mcs=mcs)
    assert len(packets) == 6
    assert not joint_passes
    assert [each.snr_db for each in packets] == pytest.approx([snr_db] * 6, abs=0.8)
    assert [each.frequency_offset_hz for each in packets] == pytest.approx([3e4] * 6, abs=60)
    assert np.mean([each.doppler_hz for each in packets]) < 100


@pytest.mark.parametrize(("speed_kmh", "doppler_hz"), [(140, 765), (500, 2734)])
def test_the_doppler_of_a_moving_one(speed_kmh, doppler_hz):
    packets = receive(12, 25, speed_kmh, antennas=2, channel="tdl_a")
    assert np.mean([each.doppler_hz for each in packets]) == pytest.approx(doppler_hz, rel=0.25)
