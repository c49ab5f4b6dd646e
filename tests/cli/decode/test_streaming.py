"""A recording goes through the receiver in pieces, at any rate, in this process or in a service."""

import tracemalloc
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample

from iciwin import Receiver
from iciwin._contract.standards import resolve_standard
from iciwin._wire import Limits
from iciwin_cli._recordings import Tuning
from iciwin_cli._recordings.doubles import Joiner
from iciwin_cli._recordings.pieces import Cutter, Setup, step_for
from iciwin_cli._recordings.workers import Job, work_here
from tests.signals.recordings import LTE, NR, WIFI, Air


@pytest.mark.parametrize(
    ("standard", "length", "keywords"),
    [
        (WIFI, 2000, {"mcs": 2, "packet_bytes": 100}),
        (LTE, 15_360, {"mcs": 5, "packet_bytes": 50}),
        (NR, 7680, {"mcs": 5, "packet_bytes": 50}),
    ],
    ids=["wifi", "lte", "nr"],
)
@pytest.mark.parametrize("kind", ["file", "stream", "service"])
def test_each_packet_is_found_once_wherever_the_pieces_are_cut(standard, length, keywords, kind):
    wifi = standard is WIFI
    air = Air(standard, 260_000 if wifi else 5 * length)
    for start in range(110_000, 130_000, length) if wifi else range(0, air.samples, length):
        air.send(start, **keywords)
    if wifi:
        air.send(135_000, mcs=0, packet_bytes=700)
    setup, samples = Setup(Tuning(air.pool, air.rate), 1), air.recording()
    for step in (setup.tuning.longest + extra for extra in (20, 2 * air.fft_size, 7777)):
        cutter, joiner = Cutter(setup, 0, step, kind != "service"), Joiner(kind == "stream")
        cuts = [cut for block in np.array_split(samples, 7) for cut in cutter.feed(block)]
        found = []
        for cut in cuts + cutter.end():
            packets = work_here(Job(setup.config, cut.piece), cut.samples).packets
            found += joiner.add(cut, cut.place(packets))
        found = [each.packet for each in found + joiner.end()]
        assert [packet.payload for packet in found] == [sent.payload for sent in air.sent]
        starts = [sent.first_sample for sent in air.sent]
        assert [packet.first_sample for packet in found] == pytest.approx(starts, abs=8)


@pytest.mark.parametrize("rate", [9e6, 11.52e6, 20e6, 10_001_234, 61.44e6])
def test_resampling_in_blocks_keeps_a_tone_and_its_time(rate):
    tuning = Tuning(resolve_standard(WIFI), rate)
    tone = np.exp(2j * np.pi * 4e6 / rate * np.arange(60_000)).astype(np.complex64)
    blocks = np.split(np.column_stack([tone, -tone]), [1, 1, 20_000, 20_007])
    got = np.concatenate(list(tuning.apply(blocks)))
    assert float(tuning.ratio) == pytest.approx(10e6 / rate, rel=1e-6)
    assert len(got) == pytest.approx(60_000 * 10e6 / rate, abs=1)
    wanted = np.exp(2j * np.pi * 4e6 / rate / float(tuning.ratio) * np.arange(len(got)))
    assert abs(got - np.column_stack([wanted, -wanted]))[100:-100].max() < 2e-3


def test_one_channel_of_a_wide_recording_beside_a_stronger_one(decode, wifi):
    wide = resample(wifi.one, 4 * len(wifi.one))
    turn = np.exp(2j * np.pi * np.arange(len(wide)) / 8)
    (wide * turn + 10 * np.roll(wide, 900) / turn + 3).astype(np.complex64).tofile("in.cf32")
    done = decode("in.cf32 --sample-rate 40M --tuned-hz 5895M --carrier-hz 5900M")
    assert done.found == [(4 * start, payload) for start, payload in wifi.found]
    assert "resampled to 10" in done.out


@pytest.mark.parametrize("rate", [11.52e6, 20e6])
def test_lte_at_other_rates(decode, rate):
    air = Air(LTE | {"subchannel_size": 5}, 30_720)
    sent = air.send(7680, mcs=12, subchannel=7, resource_blocks=8)
    resample(air.recording(), round(rate / 500)).astype(np.complex64).tofile("in.cf32")
    done = decode(f"in.cf32 --sample-rate {rate} --subchannel-size 5", "lte_v2x")
    assert done.found == [(pytest.approx(rate / 2000, abs=8), sent.payload)]
    assert ("resampled" in done.out) == (rate == 20e6)


def test_a_service_gives_the_same_lines_as_a_receiver(decode, service_url):
    air = Air(NR, 20_000, antennas=2, carrier_hz=5905.1e6)
    sent = air.send(5000, offset_hz=9e3, mcs=20, packet_bytes=100, slot=7)
    np.save("in.npy", air.recording())
    words = "in.npy --sample-rate 15.36M --bandwidth-mhz 10 --carrier-hz 5905.1M"
    here, there = (decode(words + url, "nr_sidelink") for url in ("", f" --url {service_url}"))
    assert (there.packets, there.out) == (here.packets, here.out)
    receiver = Receiver(standard=NR, antennas=2, carrier_hz=air.carrier_hz)
    (packet,) = receiver.process(waveform=air.recording()).packets
    assert packet.payload == sent.payload
    assert here.packets[0].keys() == {*asdict(packet), "time_ns"}
    assert here.found == [(packet.first_sample, packet.payload)]


def test_pieces_keep_to_a_services_limits():
    setup = Setup(tuning := Tuning(resolve_standard(LTE), 15.36e6), 2)

    def length(**limits):
        return Cutter(setup, 0, step_for(setup, False, Limits(**limits)), False).values() // 2

    half = tuning.standard.work(1024, 2, length()) // 2
    assert 2 * tuning.longest < length(max_work=half) < 0.6 * length()
    assert 16 * length(max_body_bytes=2**20) < 2**20


def test_memory_does_not_grow_with_the_length(decode, wifi):
    noise = np.random.default_rng(0).integers(-9, 9, 2**21, np.int8).tobytes()
    wifi.one.tofile("first.cf32")
    decode("first.cf32 --sample-rate 10M")
    peaks = []
    for repeats in (3, 12):
        Path("in.sc8").write_bytes(noise * repeats)
        tracemalloc.start()
        assert decode("in.sc8 --sample-rate 10M").status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
