"""A sidelink's slots are found in a waveform, whatever their timing, number and frequency."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample

from iciwin import Receiver
from iciwin._receiver.packets.sync import sidelink_detection, sidelink_packets
from iciwin._receiver.packets.sync.sidelink_packets import MAX_LOOKS, find_sidelink
from iciwin._receiver.packets.sync.sidelink_slots import slot_format
from tests.signals.recordings import LTE, NR, Air

POOLS = {
    "lte": LTE,
    "lte apart": LTE | {"adjacent": False, "subchannel_size": 8},
    "nr 15": NR
    | {"subcarrier_spacing_khz": 15, "subchannel_size": 25, "pscch_resource_blocks": 25},
    "nr 30": NR | {"pscch_scrambling_id": 77, "pscch_symbols": 3},
    "nr 60": NR | {"subcarrier_spacing_khz": 60, "bandwidth_mhz": 20},
}
both = pytest.mark.parametrize("standard", [LTE, NR], ids=["lte", "nr"])


@pytest.fixture
def retune(monkeypatch):
    def change(**names):
        monkeypatch.setattr(sidelink_detection, "_search", sidelink_detection._search.__wrapped__)
        for name, value in names.items():
            monkeypatch.setattr(sidelink_detection, name, value)

    return change


def keywords(air, number, subchannel=0, variant=0, mcs=4):
    chosen = {"mcs": mcs, "subchannel": subchannel, "packet_bytes": 20}
    if air.pool.name == "lte_v2x":
        control = {"cyclic_shift": 3 * (variant % 4), "priority": subchannel}
        return chosen | {"subframe": number % 10, "control": control}
    control = {"cover": variant % 3, "priority": subchannel}
    return chosen | {"dmrs_symbols": 2, "slot": number % air.pool.slots, "control": control}


def slots(standard, count, **fields):
    return Air(standard, round(count * 15 * Air(standard, 0).fft_size), **fields)


def find(air, samples=None, **config):
    receiver = Receiver(standard=air.standard, antennas=air.antennas, **config)
    return receiver.process(waveform=air.recording() if samples is None else samples).packets


def payloads(packets):
    return [packet.payload for packet in packets]


def looks(air):
    seen = []
    find_sidelink(air.pool, air.fft_size, air.recording(), lambda slot: seen.append(slot) or [])
    return seen


@pytest.mark.parametrize("standard", POOLS.values(), ids=POOLS)
def test_any_timing_number_and_shift_with_offsets_of_5_ppm(standard):
    air, offsets = slots(standard, 5.6), (29.5e3, -29.5e3, 7.5e3, -11e3)
    for index, offset in enumerate(offsets):
        start = index * 21.3 * air.fft_size
        air.send(start, 20, offset, **keywords(air, 7 * index + 1, index % 2, index))
    packets = find(air)
    assert payloads(packets) == payloads(air.sent)
    for packet, sent, offset in zip(packets, air.sent, offsets, strict=True):
        assert packet.first_sample == pytest.approx(sent.first_sample, abs=air.fft_size / 128)
        assert packet.frequency_offset_hz == pytest.approx(offset, abs=200)
        number = "slot" if "slot" in sent.keywords else "subframe"
        assert packet.transmission[number] == sent.keywords[number]


@both
def test_senders_in_one_slot_keep_their_own_timing_and_frequency(standard):
    air = slots(standard, 1.3)
    air.send(200, 24, -25e3, **keywords(air, 3, 0, mcs=7))
    air.send(200 + 0.2 * air.fft_size, 24, 20e3, **keywords(air, 3, 1, 2, mcs=7))
    packets = find(air)
    assert payloads(packets) == payloads(air.sent)
    assert packets[1].first_sample - packets[0].first_sample == pytest.approx(
        0.2 * air.fft_size, abs=8
    )


@both
def test_full_slots_back_to_back_from_a_drifting_clock_under_dc(standard):
    air = slots(standard, 6)
    for index in range(12):
        chosen = keywords(air, index // 2, index % 2, index)
        air.send(index // 2 * 15 * air.fft_size, 20, 20e3, 140, **chosen)
    drifted = resample(air.recording(), air.samples - 2) + 100
    assert sorted(payloads(find(air, drifted))) == sorted(payloads(air.sent))


def test_nr_takes_its_phase_from_the_carrier():
    air = slots(NR, 1.2, carrier_hz=5905.1e6)
    sent = air.send(333, 25, 9e3, **keywords(air, 11, mcs=20))
    (packet,) = find(air, carrier_hz=air.carrier_hz)
    assert packet.payload == sent.payload
    assert packet.frequency_offset_hz == pytest.approx(9e3, abs=200)


@pytest.mark.parametrize(("standard", "snr_db"), [(LTE, -3), (NR, -1)], ids=["lte", "nr"])
def test_weak_slots_at_500_kmh_are_first_looked_at_where_they_are(standard, snr_db):
    right = 0
    for seed in range(20):
        air = slots(standard, 1.4, antennas=2, seed=seed)
        start, offset = air.rng.uniform(0, 2000), air.rng.uniform(-29.5e3, 29.5e3)
        air.send(start, snr_db, offset, 500, **keywords(air, seed, seed % 2, seed))
        right += any(abs(slot.first_sample - start) < air.fft_size / 64 for slot in looks(air)[:1])
    assert right >= 18


@both
def test_the_receiver_is_called_less_than_once_a_slot_in_noise_and_never_too_often(standard):
    air = slots(standard, 20)
    assert len(looks(air)) < 20
    air = slots(standard, 3)
    for index in range(24):
        air.send(index * 1.2 * air.fft_size, 15, index * 1e3, **keywords(air, index, index % 2))
    assert 0 < len(looks(air)) <= 3 * MAX_LOOKS


@both
@pytest.mark.filterwarnings("ignore:cut_packet")
def test_only_whole_slots_count(standard):
    air = slots(standard, 1)
    sent, size = air.send(0, **keywords(air, 0)), air.fft_size
    samples = air.recording()
    assert payloads(find(air, samples[:-size])) == [sent.payload]
    for cut in (samples[: -3 * size], samples[size:], samples[:1], np.zeros_like(samples)):
        assert find(air, cut) == ()


@both
def test_a_decoded_packets_data_are_not_worth_another_look(standard, monkeypatch):
    air, seen, refine = slots(standard, 10), [], sidelink_packets.refine
    for index in range(10):
        chosen = {"mcs": 11, "packet_bytes": 300}
        air.send(index * 15 * air.fft_size, 25, air.rng.uniform(-2e4, 2e4), **chosen)
    monkeypatch.setattr(sidelink_packets, "refine", lambda *a: seen.append(a) or refine(*a))
    assert payloads(find(air)) == payloads(air.sent)
    assert len(seen) <= 13


def test_a_retransmission_is_combined_across_requests():
    air, receiver = slots(LTE, 2.2, seed=1), Receiver(standard=LTE)
    chosen = {"mcs": 9, "resource_blocks": 8, "control": {"time_gap": 1}}
    sent = air.send(0, 2, 9e3, **chosen, subframe=4)
    air.send(15_360, 2, 9e3, payload=sent.payload, **chosen, subframe=5, redundancy_version=2)
    halves = np.split(air.recording(), [15_360])
    (first,), (second,) = (receiver.process(waveform=half).packets for half in halves)
    assert (first.ok, second.payload, second.combined) == (False, sent.payload, 2)


def test_nr_gains_from_adding_its_pilot_symbols_coherently(retune):
    airs = [slots(NR, 1.2, seed=seed) for seed in range(60)]
    for air in airs:
        air.send(700, -5, air.rng.uniform(-29.5e3, 29.5e3), **keywords(air, air.seed))

    def found():
        return sum(any(abs(slot.first_sample - 700) < 50 for slot in looks(air)) for air in airs)

    coherent = found()
    retune(_beams=lambda slots: np.zeros((0, len(slots.symbols)), np.complex64))
    assert coherent >= found() + 4


def test_nrs_repeated_first_symbol_gives_no_second_packet():
    for seed in range(20):
        air = slots(NR | {"subcarrier_spacing_khz": 60, "bandwidth_mhz": 20}, 1.6, seed=seed)
        sent = air.send(2000, 37, slot=seed, mcs=16, resource_blocks=10)
        assert payloads(find(air)) == [sent.payload]


def test_a_word_that_is_read_again_a_symbol_early_is_the_same_packet():
    air = slots(NR, 1.6)
    air.send(2000, **keywords(air, 0))
    (real,), packets = find(air), []
    phantom = replace(real, ok=False, payload=b"", control={}, first_sample=2000 - 548)
    following = replace(real, first_sample=2000 + 15 * 512)
    for packet in phantom, real, phantom, following:
        sidelink_packets._keep(packets, [packet], air.fft_size)
    assert packets == [real, following]


def test_limiting_the_pilots_finds_more_weak_senders_beside_loud_ones(retune):
    airs = [slots(LTE, 1.2, seed=seed) for seed in range(40)]
    for air in airs:
        air.send(700, 6, 0, 30, **keywords(air, 0, 1), resource_blocks=8)
        air.send(700, 36, air.rng.uniform(-1e4, 1e4), 30, **keywords(air, 0), resource_blocks=8)

    def found():
        shape = slot_format(airs[0].pool, 1024)
        opened = np.ones((5, 20), bool)
        every = (
            sidelink_detection.find_candidates(shape, a.recording(), opened, 0, int) for a in airs
        )
        return sum(
            any((each["subchannel"] == 1) & (abs(each["start"] - 700) < 300)) for each in every
        )

    limited = found()
    retune(_LARGEST=1e3)
    assert limited >= found() + 4
