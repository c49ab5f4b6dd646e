"""Whatever is on the air, nothing false passes, and the work stays within its bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iciwin._contract.standards import SLOT_PASSES
from iciwin._receiver.demodulators import joint as frames
from iciwin._receiver.demodulators.crowd import model as crowd
from iciwin._standards import ControlWord
from tests.signals.slots import LTE, NR, Road, other_signals

POOLS = [NR | {"psfch_period": 2, "mcs_table": [2, 3]}, LTE | {"subchannel_size": 5}]


def with_words(road, grid, words, snr_db):
    pscch = road.link.pscch
    for word in words:
        sent = np.zeros((14, 1, grid.shape[-1]), complex)
        sent[pscch.symbols, 0, pscch.carriers(word.subchannel)] = pscch.encode(word)
        grid = grid + road.through(sent, snr_db)
    return grid


def counted(call):
    """Its result, and the carriers that it had estimated, as `SLOT_PASSES` counts them."""
    receive, fit, costs = frames.receive, crowd.fit, []

    def counting(grid, senders, *, joint, **rest):
        costs.append(len(senders) * grid.received.shape[-1] * (4 if joint else 1))
        return receive(grid, senders, joint=joint, **rest)

    def fitting(signals, *rest, **named):
        costs.append(crowd._FIT_PASSES * sum(len(each.unknown) for each in signals))
        fit(signals, *rest, **named)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frames, "receive", counting)
        patch.setattr(crowd, "fit", fitting)
        return call(), sum(costs)


@pytest.mark.parametrize("pool", POOLS)
@settings(max_examples=8, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), count=st.integers(1, 6), zeros=st.floats(0.5, 0.8))
def test_words_of_arbitrary_bits_are_only_data(pool, seed, count, zeros):
    road = Road(pool, speed_kmh=30, seed=seed)
    link, rng = road.link, road.rng
    payloads = (rng.random((count, sum(link._widths.values()))) > zeros).astype(np.uint8)
    places = rng.integers([link.pool.subchannel_count, link.pscch.variants], size=(count, 2))
    words = [
        ControlWord(link.pscch.code.attach(bits), subchannel, 0, variant)
        for bits, (subchannel, variant) in zip(payloads, places.tolist(), strict=True)
    ]
    grid = with_words(road, road.noise(), words, 20)
    result, cost = counted(lambda: road.receiver().process(received=grid))
    assert cost <= SLOT_PASSES * link.pool.carriers
    possible = {word.identity for word in words if link.read(word)}
    for packet in result.packets:
        assert not packet.ok
        assert packet.transmission["scrambling_id"] in possible
        assert np.isfinite([packet.snr_db, packet.frequency_offset_hz, packet.doppler_hz]).all()


def test_an_impossible_word_is_passed_over_and_does_not_hide_a_packet():
    road = Road(LTE, speed_kmh=30)
    ones = ControlWord(road.link.pscch.code.attach(np.ones(32, np.uint8)), 0, 0, 0)
    sent = road.send(control={"cyclic_shift": 0})
    grid = with_words(road, road.hear((sent, 15)), [ones], 30)
    (packet,) = road.receiver().process(received=grid).packets
    assert packet.payload == sent.payload


def test_words_may_claim_the_carrier_only_so_often():
    road = Road(LTE | {"bandwidth_mhz": 20, "subchannel_size": 5}, channel="awgn", speed_kmh=0)
    wide = {"mcs": 0, "resource_blocks": 48, "control": {"cyclic_shift": 0}}
    words = [road.send(subchannel=n // 2, **wide).transmission.word for n in range(20)]
    words = [word._replace(variant=n % 2) for n, word in enumerate(words)]
    grid = with_words(road, road.noise(), words, 20)
    assert len(road.receiver().process(received=grid).packets) == 13


def test_a_heap_of_stated_senders_exhausts_the_budget_and_no_more():
    road = Road(NR, speed_kmh=30)
    senders = [road.send(control={"time_resource": n}) for n in range(32)]
    stated = [{"slot": 0, "control": sent.transmission.control} for sent in senders]
    grid = road.hear(*((sent, 20) for sent in senders))
    result, cost = counted(lambda: road.receiver().process(received=grid, transmissions=stated))
    assert len(result.packets) == 32
    # Setting up so many senders has taken three quarters of the budget.
    assert 0.8 < cost / (SLOT_PASSES * 288 / 4) <= 1


def test_a_packet_that_decodes_at_once_never_reaches_the_frame_receiver():
    road = Road(NR)
    grid = road.hear((sent := road.send(), 16))
    result, cost = counted(lambda: road.receiver().process(received=grid))
    assert (sent.is_in(result.packets), cost) == (True, 0)


@pytest.mark.parametrize("pool", [NR, LTE])
def test_no_packet_comes_of_other_signals(pool):
    road = Road(pool)
    receiver = road.receiver()
    grids = [road.noise() + make() for make in other_signals(road).values() for _ in range(8)]
    for grid in [*grids, np.zeros_like(grids[0]), np.ones_like(grids[0]), 1e-160 * grids[0]]:
        assert receiver.process(received=grid).packets == ()
