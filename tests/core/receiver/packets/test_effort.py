"""Easy collisions and hopeless packets take little effort, and that costs no packet."""

import numpy as np
import pytest

from iciwin._receiver.demodulators import joint
from iciwin._receiver.demodulators.base import Layout, Observation
from iciwin._receiver.demodulators.first_try import first_try
from iciwin._receiver.demodulators.joint_rungs import FrontEnd, data_aided
from iciwin._receiver.demodulators.ladder import Effort, limited_to
from iciwin._receiver.demodulators.matched import matched
from iciwin._receiver.packets import attempts
from tests.signals.slots import LTE, NR, Road

NR_15 = NR | {"subcarrier_spacing_khz": 15}
STILL = {"channel": "awgn", "speed_kmh": 0}


@pytest.fixture
def joint_calls(monkeypatch):
    calls, receive = [], joint.receive
    monkeypatch.setattr(joint, "receive", lambda *a, **k: calls.append(k) or receive(*a, **k))
    return calls


@pytest.mark.parametrize(("pool", "widths"), [(NR, (20, 10)), (LTE, (18, 8))])
@pytest.mark.parametrize(("aligned", "antennas"), [(True, 2), (False, 2), (True, 1)])
def test_a_clear_collision_needs_no_joint_round(pool, widths, aligned, antennas, joint_calls):
    road, easy = Road(pool, antennas, speed_kmh=70, seed=3), 0
    place = {"resource_blocks": widths[0]} if aligned else {"resource_blocks": widths[1]}
    for _ in range(6):
        one = road.send(mcs=7, resource_blocks=widths[0], control={"priority": 0})
        other = road.send(mcs=7, subchannel=int(not aligned), control={"priority": 1}, **place)
        joint_calls.clear()
        grid = road.hear((one, 20), (other, 22 if antennas > 1 else 30))
        packets = road.receiver().process(received=grid).packets
        assert one.is_in(packets)
        assert other.is_in(packets)
        easy += not joint_calls
    assert easy >= 4


@pytest.mark.parametrize(
    ("pool", "control", "offset_hz", "stored", "rounds"),
    [
        (LTE, {}, 0, 0, 0),
        (LTE, {}, 1800, 0, 0),
        (LTE, {"time_gap": 3}, 0, 1, 0),
        (LTE, {"time_gap": 3}, 1800, 1, 1),
        (NR, {}, 0, 1, 0),
    ],
)
def test_a_packet_in_outage_gets_a_joint_round_only_for_harq_and_if_it_outruns_its_pilots(
    pool, control, offset_hz, stored, rounds, joint_calls
):
    road = Road(pool, offset_hz=offset_hz, **STILL)
    receiver, sent = road.receiver(), road.send(mcs=15, packet_bytes=300, control=control)
    (packet,) = receiver.process(received=road.hear((sent, -1))).packets
    assert (packet.ok, len(joint_calls)) == (False, rounds)
    assert packet.snr_db == pytest.approx(-1, abs=1)
    assert len(receiver.export_state()["statistics"].get("stored_packets", ())) == stored


@pytest.mark.parametrize(("pool", "mcs", "blocks"), [(NR, 4, 20), (NR, 13, 10), (LTE, 7, 18)])
@pytest.mark.parametrize("gain", [1, 0.03])
def test_the_matched_filter_tells_a_retransmission_as_much_as_a_joint_round(
    pool, mcs, blocks, gain
):
    road, known = Road(pool, channel="tdl_c", speed_kmh=70, seed=2), np.zeros(3)
    front = FrontEnd(road.link.fft_size, np.array(road.numerology.prefixes), 0, None)
    for _ in range(8):
        sent = road.send(mcs=mcs, resource_blocks=blocks)
        grid, pssch = road.hear((sent, -4)) * [[1], [gain]], sent.transmission.pssch
        layout = Layout.of(sent.transmission)
        seen = Observation(grid[..., layout.carriers], [layout], front, (), layout.carriers.start)
        word = pssch.mapping.code.encode(np.unpackbits(np.frombuffer(sent.payload, "u1")), None)
        signs = 1 - 2.0 * word[pssch.mapping.sources]
        for index, rung in enumerate((first_try, matched, data_aided)):
            llr = pssch.mapping.gather(rung(seen)[0].llr, pssch.flips)
            known[index] += np.sum(np.log(2) - np.logaddexp(0, -signs * llr))
    first_db, matched_db = 10 * np.log10(known[:2] / known[2])
    assert first_db < -0.15 < matched_db


@pytest.mark.parametrize(
    ("pool", "keywords", "speed_kmh", "snr_db", "again"),
    [
        (LTE, {"mcs": 9, "resource_blocks": 8}, 500, 1, None),
        (NR_15, {"mcs": 13, "resource_blocks": 10}, 500, 3, None),
        (NR, {"mcs": 9, "resource_blocks": 10, "dmrs_symbols": 2}, 280, 1, None),
        (LTE, {"mcs": 9, "resource_blocks": 8}, 500, -2, {"subframe": 2}),
        (NR_15, {"mcs": 13, "resource_blocks": 10}, 500, 0, {"slot": 2}),
    ],
)
def test_the_early_stop_loses_no_packet(pool, keywords, speed_kmh, snr_db, again, monkeypatch):
    road, packets = Road(pool, speed_kmh=speed_kmh, seed=1), []
    control = {"time_gap": 2 if again else 0} if pool is LTE else {"source": 9}
    for level in np.linspace(snr_db - 4, snr_db + 2, 16):
        sent = [road.send(control=control, **keywords)]
        if again:
            later = keywords | again | {"redundancy_version": 2}
            sent.append(road.send(sent[0].payload, control=control, **later))
        packets.append([road.hear((each, level)) for each in sent])

    def decoded(grids):
        receiver = road.receiver()
        return any(x.ok for grid in grids for x in receiver.process(received=grid).packets)

    stops, in_outage = [], attempts.in_outage
    monkeypatch.setattr(attempts, "in_outage", lambda *a: stops.append(in_outage(*a)) or stops[-1])
    early = [decoded(each) for each in packets]
    monkeypatch.setattr(attempts, "in_outage", lambda *_: False)
    monkeypatch.setattr(attempts, "suits", lambda *_: False)
    assert early == [decoded(each) for each in packets]
    assert any(stops)
    assert any(early)


@pytest.mark.parametrize("fault", ["narrow interferer", "busy guard", "blank guard"])
def test_a_guard_symbol_that_is_no_white_noise_stops_nothing(fault, joint_calls, monkeypatch):
    monkeypatch.setattr(attempts, "suits", lambda *_: False)
    road = Road(LTE, **STILL)
    grid = road.hear((road.send(mcs=15, resource_blocks=18), -1))
    if fault == "narrow interferer":
        grid[..., 120:240] += 10 * road.noise()[..., 120:240]
    else:
        grid[-1] *= 3 if fault == "busy guard" else 0
    assert road.receiver().process(received=grid).packets
    assert joint_calls


def test_a_packet_that_is_out_of_reach_gets_no_joint_round(joint_calls, monkeypatch):
    road = Road(NR, antennas=1, channel="awgn", speed_kmh=0)
    grids = [road.hear((road.send(mcs=9, resource_blocks=20), x)) for x in np.linspace(1, 4, 10)]

    def outcome():
        joint_calls.clear()
        packets = [road.receiver().process(received=grid).packets for grid in grids]
        return [each.ok for found in packets for each in found], len(joint_calls)

    decoded, rounds = outcome()
    monkeypatch.setattr(attempts, "_WITHIN_REACH", 0)
    decoded_anyway, more_rounds = outcome()
    assert decoded == decoded_anyway
    assert any(decoded)
    assert rounds < more_rounds


def test_a_fast_packet_that_seems_slow_to_its_pilots_gets_its_joint_rounds(monkeypatch):
    road, calls, grids = Road(LTE, antennas=2, speed_kmh=500), [], []
    monkeypatch.setattr(attempts, "matched", lambda seen: calls.append(seen) or matched(seen))
    with limited_to(Effort.LEAST):  # which finds those few quickly
        for _ in range(200):
            calls.clear()
            grid = road.hear((road.send(mcs=12, resource_blocks=18), 5))
            road.receiver().process(received=grid)
            grids += [grid] * bool(calls)

    def decoded():
        return sum(x.ok for grid in grids for x in road.receiver().process(received=grid).packets)

    heeding = decoded()
    monkeypatch.setattr(attempts, "_MISFIT", np.inf)
    assert heeding > decoded() + 2
