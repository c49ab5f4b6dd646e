"""Senders with one control word, and so with the same pilots."""

import warnings
from functools import partial
from itertools import islice

import numpy as np
import pytest

from iciwin import Receiver
from iciwin._receiver.demodulators.twins import model, rungs, separation
from iciwin._receiver.packets import attempts
from iciwin._receiver.packets.twins import TwinSearch, search, site
from iciwin_sim import lte_v2x, nr_sidelink
from tests.signals.slots import LTE, NR
from tests.signals.twins import KINDS, QAM, QPSK, SPREAD, Fleet

LEVEL, APART = [(20, 20)] * 2, [(30, 30), (20, 20)]


def received(fleet, keywords, snrs_db, count, controls=None):
    """Each slot's senders and packets."""
    for _ in range(count):
        senders, grid = fleet.collision(keywords, snrs_db, controls)
        yield senders, fleet.receiver().process(received=grid).packets


def share(*arguments, **keywords):
    results = received(*arguments, **keywords)
    return np.mean([sent.is_in(packets) for senders, packets in results for sent in senders])


def stated(sent, **more):
    settings = sent.transmission.settings
    return {name: value for name, value in settings.items() if value is not None} | more


@pytest.mark.parametrize("kind", KINDS)
def test_twins_are_decoded_each_with_its_own_control(kind):
    pool, antennas, keywords, snrs_db = KINDS[kind]
    decoded = []
    for senders, packets in received(Fleet(pool, antennas, seed=1), keywords, snrs_db, 4):
        assert len(packets) <= len(senders)
        controls = {sent.payload: sent.transmission.control for sent in senders}
        for packet in filter(lambda each: each.ok, packets):
            assert packet.control.get("source") == controls[packet.payload].get("source")
            assert len(senders) > 2 or packet.control == controls[packet.payload]
        decoded += [sent.is_in(packets) for sent in senders]
    assert np.mean(decoded) > 0.85


@pytest.mark.parametrize(
    ("pool", "keywords", "control", "least"),
    [(NR, QAM, {"cover": 1, "source": 7}, 0.9), (LTE, SPREAD, {"cyclic_shift": 3}, 0.5)],
)
def test_twins_that_differ_only_in_their_payloads_are_separated(pool, keywords, control, least):
    assert share(Fleet(pool, seed=2), keywords, LEVEL, 3, [control] * 2) > least


def test_four_twins_are_peeled_off():
    fleet = Fleet(NR, seed=3, slowest_kmh=30, speed_kmh=60)
    assert share(fleet, QPSK, [(db, db) for db in (34, 28, 22, 16)], 2) == 1


@pytest.mark.xfail(reason="only two unknown senders are separated, and a third counts as noise")
def test_three_level_twins_are_decoded():
    assert share(Fleet(NR, seed=3), QPSK, [(20, 20)] * 3, 2) > 0.8


def test_a_twin_of_two_layers_is_found_beneath():
    fleet = Fleet(NR, 4, seed=3, slowest_kmh=30, speed_kmh=60)
    assert share(fleet, QPSK | {"layers": 2}, APART, 1) == 1


@pytest.mark.parametrize(("pool", "keywords"), [(NR, QAM), (LTE, SPREAD)])
def test_twins_are_found_under_a_sender_with_another_word(pool, keywords):
    controls = [{}, {}, {"priority": 6}]
    assert share(Fleet(pool, seed=4), keywords, [*LEVEL, (30, 30)], 1, controls) == 1


@pytest.mark.parametrize(("pool", "keywords"), [(NR, QAM), (LTE, SPREAD)])
@pytest.mark.parametrize("snrs_db", [LEVEL, APART])
def test_twins_are_found_in_a_waveform(pool, keywords, snrs_db):
    fleet = Fleet(pool, seed=5)
    senders, grid = fleet.collision(keywords, snrs_db)
    packets = fleet.receiver().process(waveform=fleet.waveform(grid)).packets
    assert sorted(each.payload for each in packets) == sorted(each.payload for each in senders)


def test_a_failed_twin_is_listed_beside_the_decoded_one_in_a_waveform():
    fleet = Fleet(NR, seed=5, channel="tdl_c")
    _, grid = fleet.collision(QAM, [(20, 20), (1, 1)], [{"source": 1}, {"source": 2}])
    packets = fleet.receiver().process(waveform=fleet.waveform(grid)).packets
    assert [(each.ok, each.control["source"]) for each in packets] == [(True, 1), (False, 2)]


@pytest.mark.parametrize(("pool", "keywords"), [(NR, QAM), (LTE, SPREAD)])
@pytest.mark.parametrize("snrs_db", [(20, 20), (30, 20)])
def test_each_twins_snr_is_its_own(pool, keywords, snrs_db):
    fleet = Fleet(pool, seed=6)
    senders = [fleet.send(**keywords) for _ in snrs_db]
    parts = []
    for (transmission, payload), snr_db in zip(senders, snrs_db, strict=True):
        bits = np.unpackbits(np.frombuffer(payload, np.uint8))
        parts.append(fleet.through(transmission.slot_grid(bits), snr_db))
    packets = fleet.receiver().process(received=sum(parts) + fleet.noise()).packets
    for sent, part in zip(senders, parts, strict=True):
        (packet,) = (each for each in packets if each.payload == sent.payload)
        power = np.mean(abs(part[1:13, :, sent.transmission.carriers]) ** 2)
        assert packet.snr_db == pytest.approx(10 * np.log10(power), abs=2)


@pytest.mark.parametrize(
    ("pool", "keywords", "snr_db", "controls", "later"),
    [
        (NR, QAM | {"mcs": 16}, 8, [{"source": 5}, {"source": 9}], {"slot": 2}),
        (LTE, SPREAD | {"mcs": 10}, 4, [{"time_gap": 2}] * 2, {"subframe": 2}),
    ],
)
def test_each_retransmission_is_combined_with_its_own_twin(pool, keywords, snr_db, controls, later):
    fleet, both_combined = Fleet(pool, seed=7), 0
    for _ in range(4):
        receiver = fleet.receiver()
        senders, grid = fleet.collision(keywords, [(snr_db, snr_db)] * 2, controls)
        receiver.process(received=grid)
        again = [
            fleet.send(sent.payload, **keywords, **later, control=control, redundancy_version=2)
            for sent, control in zip(senders, controls, strict=True)
        ]
        grid = fleet.hear(*((sent, snr_db) for sent in again))
        packets = [each for each in receiver.process(received=grid).packets if each.ok]
        sources = {sent.payload: sent.transmission.control.get("source") for sent in senders}
        assert all(each.control.get("source") == sources[each.payload] for each in packets)
        both_combined += [each.combined for each in packets] == [2, 2]
    assert both_combined


@pytest.mark.parametrize("snrs_db", [LEVEL, APART[::-1], [(20, 20), (36, 36), (28, 28)]])
def test_stated_twins_get_their_own_packets(snrs_db):
    fleet = Fleet(NR, seed=8)
    senders, grid = fleet.collision(QPSK, snrs_db)
    keywords = [stated(sent, control=sent.transmission.control) for sent in senders]
    packets = fleet.receiver().process(received=grid, transmissions=keywords).packets
    assert [each.payload for each in packets] == [each.payload for each in senders]


@pytest.mark.parametrize(("pool", "keywords"), [(NR, QAM), (LTE, SPREAD)])
def test_stated_twins_need_no_control(pool, keywords):
    fleet = Fleet(pool, seed=8)
    senders, grid = fleet.collision(keywords, LEVEL)
    packets = fleet.receiver().process(received=grid, transmissions=[*map(stated, senders)]).packets
    assert {each.payload for each in packets} == {each.payload for each in senders}


def test_a_sender_that_is_stated_twice_is_decoded_once():
    fleet = Fleet(NR, seed=9)
    (sent,), grid = fleet.collision(QAM, [(25, 25)])
    packets = fleet.receiver().process(received=grid, transmissions=[stated(sent)] * 2).packets
    assert [each.payload for each in packets] == [sent.payload, b""]


@pytest.mark.parametrize(("pool", "keywords"), [(NR, QAM), (LTE, SPREAD)])
def test_a_lone_sender_is_not_searched(monkeypatch, pool, keywords):
    monkeypatch.setattr(search, "pilots_are_left", pytest.fail)
    monkeypatch.setattr(site.Site, "separate", pytest.fail)
    fleet = Fleet(pool, seed=10)
    assert share(fleet, keywords, [(15, 38)], 30) == 1
    assert share(fleet, keywords | {"mcs": 20}, [(4, 6)], 4) == 0


@pytest.mark.filterwarnings("ignore:undecodable")
def test_a_lone_sender_that_outruns_its_pilots_is_listed_once():
    fleet = Fleet(LTE, seed=11, slowest_kmh=500, speed_kmh=500)
    for _, packets in received(fleet, SPREAD | {"mcs": 20}, [(20, 35)], 2):
        assert len(packets) == 1


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
def test_a_fast_senders_leakage_is_not_listed_as_a_twin_with_another_shift():
    """In the last of these slots, the PSCCH seems to have two shifts, and the data stray."""
    fleet = Fleet(LTE, 1, seed=13, slowest_kmh=0, speed_kmh=500)
    *_, (_, grid) = (fleet.collision(SPREAD, [(0, 40)]) for _ in range(744))
    assert len(fleet.receiver().process(received=grid).packets) == 1


def test_decoded_twins_are_not_taken_to_hide_a_third(monkeypatch):
    added, add = [], TwinSearch._added
    monkeypatch.setattr(TwinSearch, "_added", lambda *given: added.append(0) or add(*given))
    assert share(Fleet(LTE, seed=12), SPREAD, [(26, 26), (20, 20)], 4) == 1
    assert len(added) == 4


def test_level_twins_skip_the_joint_rounds(monkeypatch):
    asked, demodulator = set(), attempts.demodulator
    monkeypatch.setattr(attempts, "demodulator", lambda rung: asked.add(rung) or demodulator(rung))
    assert share(Fleet(NR, seed=13), QAM, LEVEL, 3) == 1
    assert "joint" not in asked


def no_local_noise(misfit, counted):
    return np.ones(misfit.shape)


SAME_COVER, SHIFTS = [{"cover": 0}] * 2, [{"cyclic_shift": 0}, {"cyclic_shift": 6}]
FASTEST, APART_POOL = {"slowest_kmh": 500, "speed_kmh": 500}, LTE | {"adjacent": False}
SAME_SHIFT = [{"cyclic_shift": 0}] * 2
# What is taken away, and the senders that need it.
PARTS = {
    "small steps": (separation, "_STEP", 1.0, NR, {"antennas": 1}, QPSK, SAME_COVER),
    "the local noise": (separation, "_local_noise", no_local_noise, LTE, {}, SPREAD, SAME_SHIFT),
    "the centre": (model, "_centre", lambda *_: 0, LTE, {"offset_hz": 1800}, SPREAD, SHIFTS),
    "a wider spectrum": (site, "FASTEST_HZ", 0, LTE, FASTEST, SPREAD, SHIFTS),
    "cyclic shifts": (search, "with_control", lambda x: x.carriers, LTE, {}, SPREAD, SHIFTS),
    "further starts": (rungs, "_STARTS", 1, APART_POOL, {}, QPSK, None),
}


@pytest.mark.parametrize("part", PARTS)
def test_each_part_of_the_separation_gains_packets(monkeypatch, part):
    *taken, pool, road, keywords, controls = PARTS[part]
    if part not in ("further starts", "a wider spectrum"):
        monkeypatch.setattr(rungs, "_STARTS", 1)
    count = 10 if part in ("further starts", "cyclic shifts") else 4
    whole = share(Fleet(pool, seed=14, **road), keywords, LEVEL, count, controls)
    monkeypatch.setattr(*taken)
    assert share(Fleet(pool, seed=14, **road), keywords, LEVEL, count, controls) < whole


def frames_of(pool, make, keywords):
    """Each slot's payloads, and a function from priors to the frame's soft bits and payloads."""
    fleet, frame = Fleet(pool, seed=15), make(pool=pool, **keywords)
    word = {name: x for name, x in frame.control.items() if name in ("priority", "reservation")}
    stated = {name: getattr(frame, name) for name in ("pilot_grid", "bits_per_carrier")}
    stated = {name: np.stack([grid] * 2, axis=1) for name, grid in stated.items()}

    def receive(received, **prior):
        receiver = Receiver(frame.config, antennas=2)
        llr = receiver.process(received=received, **stated, **prior, outputs=["llr"]).llr
        return llr, [np.packbits(frame.decode(llr[:, u]).payload).tobytes() for u in range(2)]

    while True:
        senders, grid = fleet.collision(keywords, LEVEL, [word] * 2)
        received = grid[frame.symbols, :, senders[0].transmission.carriers]
        yield {sent.payload for sent in senders}, partial(receive, received)


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
@pytest.mark.parametrize(
    ("kind", "least"), [((NR, nr_sidelink, QAM), 4), ((LTE, lte_v2x, SPREAD), 3)]
)
def test_a_frame_may_state_two_senders_with_identical_pilots(kind, least):
    assert sum(set(receive()[1]) == sent for sent, receive in islice(frames_of(*kind), 4)) >= least


def test_twins_that_change_places_within_a_frame_get_a_warning():
    outcomes = set()
    for sent, receive in islice(frames_of(LTE, lte_v2x, SPREAD), 3):
        with warnings.catch_warnings(record=True) as issued:
            warnings.simplefilter("always")
            right = set(receive()[1]) == sent
        outcomes.add((right, any("identical pilots" in str(each.message) for each in issued)))
    assert outcomes == {(True, False), (False, True)}


def test_priors_say_which_twin_of_a_frame_is_which():
    _, receive = next(frames_of(NR, nr_sidelink, QAM))
    llr, payloads = receive()
    assert receive(prior_llr=llr[:, ::-1] / 4)[1] == payloads[::-1]


def test_a_second_stage_that_both_twins_read_is_read_again():
    """In this slot the weaker's soft bits first hold the stronger's second stage."""
    pool, antennas, keywords, snrs_db = KINDS["NR, 6 to 14 dB apart"]
    *_, (senders, packets) = received(Fleet(pool, antennas, seed=11), keywords, snrs_db, 3)
    sent = {each.payload: each.transmission.control for each in senders}
    assert {each.payload: each.control for each in packets} == sent
