"""The store of failed packets: what it combines, what it keeps apart, and how it is stored."""

import pickle

import numpy as np
import pytest

from iciwin import StateError
from iciwin._contract.standards import MAX_STORED_BITS, MAX_STORED_PACKETS
from iciwin._receiver import harq_buffer
from tests.signals.slots import LTE, NR, Road

SNR_DB = 1.8  # at which MCS 11 needs two transmissions
PROCESS = {"source": 9, "harq_process": 2}


@pytest.fixture
def road():
    return Road(NR, antennas=1, channel="awgn", speed_kmh=0)


def deliver(road, receiver, payload=None, snr_db=SNR_DB, **keywords):
    sent = road.send(payload, **keywords)
    (packet,) = receiver.process(received=road.hear((sent, snr_db))).packets
    assert packet.payload in (b"", sent.payload)
    return sent.payload, packet


def kept(receiver):
    return len(receiver.export_state()["statistics"].get("stored_packets", ()))


@pytest.mark.parametrize("version", [0, 2])
def test_a_retransmission_completes_a_failed_packet(road, version):
    receiver = road.receiver()
    payload, first = deliver(road, receiver, control=PROCESS)
    assert (first.ok, kept(receiver), receiver.export_state()["version"]) == (False, 1, 3)
    deliver(road, receiver, control={"source": 10})
    again = {"redundancy_version": version, "control": PROCESS, "slot": 4}
    assert not deliver(road, road.receiver(), payload, **again)[1].ok
    second = deliver(road, receiver, payload, **again)[1]
    assert (second.ok, second.combined, kept(receiver)) == (True, 2, 1)
    receiver.reset()
    assert receiver.export_state()["version"] == 2


def test_four_versions_add_up(road):
    receiver, payload, packets = road.receiver(), None, []
    for version in 0, 2, 3, 1:
        keywords = {"mcs": 20, "resource_blocks": 20, "sci2_beta": 5, "control": PROCESS}
        payload, packet = deliver(
            road, receiver, payload, 1.5, redundancy_version=version, **keywords
        )
        packets.append((packet.ok, packet.combined))
    assert packets == [(False, 1), (False, 2), (False, 3), (True, 4)]


@pytest.mark.parametrize(("ndi", "count"), [(0, 2), (1, 1)])
def test_a_new_packet_of_the_process_is_not_mixed_with_the_old_one(road, ndi, count):
    """Without a toggle, the soft bits themselves must show that it is new."""
    receiver, control = road.receiver(), PROCESS | {"ndi": ndi}
    deliver(road, receiver, control=PROCESS)
    payload, packet = deliver(road, receiver, control=control)
    assert (packet.combined, kept(receiver)) == (1, count)
    assert deliver(road, receiver, payload, control=control)[1].ok


def test_a_slot_that_is_heard_twice_is_not_combined_with_itself(road):
    receiver, grid = road.receiver(), road.hear((road.send(), SNR_DB))
    results = [receiver.process(received=grid).packets for _ in range(2)]
    assert (results[1], kept(receiver)) == (results[0], 1)


@pytest.mark.filterwarnings("ignore:lone_retransmission")
@pytest.mark.parametrize(("subframe", "other", "ok"), [(1, 0, True), (2, 0, False), (1, 1, False)])
def test_lte_pairs_its_transmissions_by_their_time_and_place(subframe, other, ok):
    """MCS 24 sends fewer bits than its payload has."""
    road = Road(LTE, antennas=1, channel="awgn", speed_kmh=0)
    receiver, keywords = road.receiver(), {"mcs": 24, "resource_blocks": 8, "snr_db": 20}
    control = {"time_gap": 3, "other_subchannel": 2}
    payload, first = deliver(road, receiver, subframe=8, control=control, **keywords)
    keywords |= {"subframe": subframe, "subchannel": 2, "redundancy_version": 2}
    second = deliver(
        road, receiver, payload, control=control | {"other_subchannel": other}, **keywords
    )[1]
    assert (first.ok, second.ok, kept(receiver)) == (False, ok, int(not ok))


@pytest.mark.parametrize("same", [True, False])
def test_lte_combines_across_the_end_of_its_cycle_only_what_belongs_together(same):
    """In a cycle of 10,176 subframes, a gap of 2 leads from number 5 to number 1."""
    road = Road(LTE, antennas=1, channel="awgn", speed_kmh=0)
    receiver = road.receiver()
    keywords = {"mcs": 15, "resource_blocks": 18, "snr_db": 6.5, "control": {"time_gap": 2}}
    payload, first = deliver(road, receiver, subframe=5, **keywords)
    payload = payload if same else None
    second = deliver(road, receiver, payload, subframe=1, redundancy_version=2, **keywords)[1]
    assert (first.ok, second.ok, second.combined) == (False, same, 1 + same)
    assert kept(receiver) == (not same)


def test_lte_tries_each_packet_that_a_word_may_belong_to():
    """Ten subframes apart, two senders' words are alike, and these versions share no bits."""
    road = Road(LTE, antennas=1, channel="awgn", speed_kmh=0)
    receiver, keywords = road.receiver(), {"mcs": 24, "resource_blocks": 8, "snr_db": 20}
    keywords["control"] = {"time_gap": 15}
    payloads = [deliver(road, receiver, **keywords)[0] for _ in range(2)]
    for payload in payloads:
        assert deliver(road, receiver, payload, subframe=5, redundancy_version=2, **keywords)[1].ok


def test_stated_transmissions_are_combined_too(road):
    receiver, payload, results = road.receiver(), None, []
    for version in 0, 2:
        sent = road.send(payload, redundancy_version=version)
        payload, grid = sent.payload, road.hear((sent, SNR_DB))
        results += receiver.process(received=grid, transmissions=sent.transmission.settings).packets
    assert [packet.payload for packet in results] == [b"", payload]


def test_the_store_survives_an_export_and_a_pickle_and_a_repeat_adds_nothing(road):
    receiver, sent = road.receiver(), road.send(control=PROCESS)
    grid = road.hear((sent, SNR_DB))
    assert (
        receiver.process(received=grid, seq=0).packets
        == receiver.process(received=grid, seq=0).packets
    )
    state, other = receiver.export_state(), road.receiver()
    lists = {
        name: np.asarray(array, float).tolist()
        for name, array in state["statistics"].items()
        if name in harq_buffer.NAMES
    }
    other.import_state(state | {"statistics": state["statistics"] | lists})
    for heir in other, pickle.loads(pickle.dumps(receiver)):
        packet = deliver(road, heir, sent.payload, control=PROCESS)[1]
        assert (packet.ok, packet.combined) == (True, 2)


@pytest.mark.parametrize("length", [100, MAX_STORED_BITS // 10])
def test_the_oldest_make_room(length):
    store = ()
    for n in range(2 * MAX_STORED_PACKETS):
        store = harq_buffer.bounded(
            (*store, harq_buffer.HarqEntry((n,) * 7, 0, 1, np.ones(length, np.int8)))
        )
    assert len(store) == min(MAX_STORED_PACKETS, MAX_STORED_BITS // length)
    back = harq_buffer.from_arrays(harq_buffer.checked(harq_buffer.to_arrays(store)))
    assert [each.key[0] for each in back] == list(range(n + 1 - len(store), n + 1))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("stored_bits", lambda bits: bits[1:]),
        ("stored_bits", lambda bits: bits * 0.5),
        ("stored_bits", lambda bits: bits * np.nan),
        ("stored_bits", lambda bits: bits * 1000.0),
        ("stored_bits", lambda bits: "text"),
        ("stored_packets", lambda rows: -rows),
        ("stored_packets", lambda rows: rows[:, 1:]),
        ("stored_packets", lambda rows: rows * 1j),
        ("stored_packets", lambda rows: None),
    ],
)
def test_a_damaged_store_is_refused_and_the_old_one_stays(road, name, damage):
    receiver = road.receiver()
    deliver(road, receiver)
    state = receiver.export_state()
    state["statistics"][name] = damage(state["statistics"][name])
    with pytest.raises(StateError, match=name):
        receiver.import_state(state)
    assert kept(receiver) == 1
