"""What a textbook receiver decodes, when it is told where to look, is found without being told."""

import numpy as np
import pytest

from iciwin import Receiver
from iciwin._standards import sidelink_of
from tests.signals.recordings import LTE, NR, Air
from tests.signals.slots import Road
from tests.support.plain_sidelink import cut_out, decodes

WIDE = NR | {"bandwidth_mhz": 20}
both = pytest.mark.parametrize("standard", [WIDE, LTE], ids=["nr", "lte"])


def send(air, slot, subchannel, snr_db, offset_hz, speed_kmh=0, priority=0, mcs=4):
    """Add a sender of one sub-channel to a slot, within the prefix."""
    draw, size = air.rng.integers, air.fft_size
    keywords = {"mcs": mcs, "subchannel": subchannel, "resource_blocks": air.pool.subchannel_size}
    if air.pool.name == "lte_v2x":
        keywords |= {"subframe": slot % 10, "whole_subframe": True}
        keywords["resource_blocks"] -= 2
        control = {"cyclic_shift": 3 * int(draw(4))}
    else:
        keywords["slot"], control = slot % 20, {"cover": int(draw(3))}
    start = size * (1 + 15 * slot + air.rng.uniform(0, 0.05))
    keywords["control"] = control | {"priority": priority}
    return air.send(start, snr_db, offset_hz, speed_kmh, **keywords), offset_hz


def empty(standard, slots, antennas=1, seed=0):
    return Air(standard, (15 * slots + 3) * Air(standard, 0).fft_size, antennas, seed)


def compared(air, senders):
    """The payloads that the textbook receiver decodes, and those that iciwin does."""
    link, samples = sidelink_of(air.pool), air.recording()
    plain = set()
    for sent, offset_hz in senders:
        grid = cut_out(link, samples, sent.first_sample, offset_hz, sent.keywords.get("slot", 0))
        if decodes(link, grid, link.send(sent.keywords)):
            plain.add(sent.payload)
    receiver = Receiver(standard=air.standard, antennas=air.antennas)
    return plain, {each.payload for each in receiver.process(waveform=samples).packets if each.ok}


def traffic(standard, load, spread_hz, seed):
    """Half of the senders are near and half are far. One in seven shares its sub-channel."""
    air, senders = empty(standard, 4, 1 + seed % 2, seed), []
    rng = air.rng
    for slot, subchannel in np.ndindex(4, air.pool.subchannel_count):
        for priority in range((rng.random() < load) * (1 + (rng.random() < 0.08))):
            snr_db = rng.uniform(20, 40) if rng.random() < 0.5 else rng.uniform(3, 12)
            motion = rng.uniform(-spread_hz, spread_hz), rng.choice([30, 140])
            mcs = int(rng.integers(2, 9))
            senders.append(send(air, slot, subchannel, snr_db, *motion, priority, mcs))
    return air, senders


@both
@pytest.mark.parametrize("spread_hz", [600, 25e3], ids=["locked", "free-running"])
@pytest.mark.parametrize(("seed", "load"), [(0, 0.3), (1, 0.7), (2, 1), (3, 1)])
def test_a_packet_that_decodes_when_cut_out_is_found_within_traffic(
    standard, spread_hz, seed, load
):
    plain, ours = compared(*traffic(standard, load, spread_hz, seed))
    assert plain
    assert plain <= ours


@pytest.mark.parametrize(("standard", "load", "seed"), [(WIDE, 1, 20), (LTE, 0.7, 19)])
def test_a_collider_at_another_frequency_gets_a_look_of_its_own(standard, load, seed):
    """Each of these signals has two senders on one sub-channel, over a carrier spacing apart."""
    plain, ours = compared(*traffic(standard, load, 25e3, seed))
    assert plain <= ours


@both
def test_a_loud_neighbour_does_not_hide_a_weak_sender_from_the_search(standard):
    air, senders = empty(standard, 10), []
    for slot in range(10):
        senders += [send(air, slot, 0, 34, 9e3 * (-1) ** slot), send(air, slot, 1, 8, 2e3, mcs=2)]
    plain, ours = compared(air, senders)
    assert len(plain) > 12
    assert plain <= ours


def test_each_sub_channel_of_a_full_slot_gets_a_look():
    air = empty(LTE | {"bandwidth_mhz": 20, "subchannel_size": 5}, 1)
    offsets = air.rng.permutation(np.linspace(-30e3, 30e3, 20))
    plain, ours = compared(air, [send(air, 0, n, 20, each) for n, each in enumerate(offsets)])
    assert len(plain) > 16
    assert plain <= ours


def test_hopeless_slots_leave_work_for_a_later_one(monkeypatch):
    """The budget is made so small that the first slots could use all of it."""
    monkeypatch.setattr("iciwin._receiver.packets.sidelink.SLOT_PASSES", 1)
    monkeypatch.setattr("iciwin._receiver.packets.sidelink._KEPT_PASSES", 1)
    air = empty(NR, 3)
    senders = [send(air, slot, n, 3, 0, mcs=20) for slot, n in np.ndindex(2, 2)]
    senders.append(send(air, 2, 0, 10, 0))
    plain, ours = compared(air, senders)
    assert plain == ours == {senders[-1][0].payload}


def test_a_loud_neighbour_does_not_cost_a_weak_sender_its_first_symbol():
    road = Road(LTE, channel="awgn", speed_kmh=0)
    loud, faint = (road.send(resource_blocks=8, subchannel=each) for each in (0, 3))
    grid = road.hear((loud, 40), (faint, 10))
    grid[0, :, :120] *= 0.1
    packets = road.receiver().process(received=grid).packets
    assert [each.transmission["whole_subframe"] for each in packets] == [False, True]


@pytest.mark.parametrize(
    ("standard", "keywords"),
    [(NR, {"mcs": 11, "resource_blocks": 20}), (LTE, {"mcs": 7, "resource_blocks": 18})],
    ids=["nr", "lte"],
)
@pytest.mark.parametrize(
    ("db", "degrees"), [(10, 0), (20, 0), (-20, 0), (0, 90), (0, 180), (6, 60)]
)
def test_a_step_of_gain_or_phase_costs_no_more_than_it_costs_a_textbook_receiver(
    standard, keywords, db, degrees
):
    road, plain, ours = Road(standard, antennas=1, speed_kmh=30), 0, 0
    for symbol in range(1, 13):
        grid = road.hear((sent := road.send(**keywords), 22))
        grid[symbol:] *= 10 ** (db / 20) * np.exp(1j * np.radians(degrees))
        plain += decodes(road.link, grid, sent.transmission)
        ours += sent.is_in(road.receiver().process(received=grid).packets)
    assert ours >= plain > 0
