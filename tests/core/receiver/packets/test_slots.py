"""A slot's grid in, its packets out."""

import numpy as np
import pytest

from iciwin import IciwinWarning, Receiver, RequestError
from iciwin._receiver.demodulators.ladder import SIDELINK_PACKET
from iciwin._receiver.packets import slots
from iciwin_sim import ieee_80211p, lte_v2x, nr_sidelink
from tests.signals.slots import LTE, NR, Road, Sent, control_words, decoded_by_irc

WIDE = NR | {"bandwidth_mhz": 20}
FEEDBACK = WIDE | {"psfch_period": 4, "dmrs_patterns": [2, 3]}


def packets_of(road, *senders, **request):
    return road.receiver().process(received=road.hear(*senders).squeeze(), **request).packets


@pytest.mark.parametrize(
    ("pool", "keywords"),
    [
        (NR, {"slot": 13, "control": {"destination": 777, "harq_process": 3}}),
        (
            WIDE,
            {"subchannel": 4, "resource_blocks": 10, "dmrs_symbols": 3, "redundancy_version": 3},
        ),
        (WIDE, {"layers": 2, "subchannel": 1, "control": {"sci2_format": 1, "zone": 99}}),
        (FEEDBACK, {"psfch": True, "psfch_overhead": False, "mcs": 7, "resource_blocks": 20}),
        (FEEDBACK, {"psfch": False, "psfch_overhead": True, "dmrs_symbols": 2}),
        (
            WIDE
            | {"subcarrier_spacing_khz": 15, "subchannel_size": 25, "pool_start": 3, "point_a": 40}
            | {"pscch_symbols": 3, "pscch_resource_blocks": 25, "pscch_scrambling_id": 9},
            {"subchannel": 2, "slot": 9},
        ),
        (WIDE | {"subcarrier_spacing_khz": 60, "mcs_table": 2}, {"slot": 39}),
        (LTE, {"subchannel": 2, "subframe": 7, "control": {"time_gap": 3}}),
        (LTE, {"mcs": 21, "transmission_format": 1, "resource_blocks": 8, "subframe": 1}),
        (LTE | {"adjacent": False, "subchannel_size": 8}, {"subchannel": 1, "subframe": 4}),
    ],
)
def test_a_packet_comes_with_all_that_its_sender_chose(pool, keywords):
    road = Road(pool, speed_kmh=30)
    sent = road.send(**keywords)
    (packet,) = packets_of(road, (sent, 28))
    assert (packet.ok, packet.payload, packet.combined) == (True, sent.payload, 1)
    assert packet.control == sent.transmission.control
    assert packet.transmission == sent.transmission.settings | {"packet_bytes": len(sent.payload)}
    (again,) = packets_of(road, (sent, 28), transmissions=[packet.transmission])
    assert (again.payload, again.control) == (sent.payload, {})


@pytest.mark.parametrize("pool", [NR, LTE])
def test_a_packets_power_and_frequency_are_measured(pool):
    road = Road(pool, channel="awgn", speed_kmh=0, offset_hz=-900)
    (packet,) = packets_of(road, (road.send(), 12))
    assert packet.snr_db == pytest.approx(12, abs=0.7)
    assert packet.frequency_offset_hz == pytest.approx(-900, abs=100)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("delay_ns", [-1000, 2200])
def test_neither_the_scale_nor_the_timing_hides_the_cover(scale, delay_ns):
    road = Road(NR, antennas=1, channel="awgn", delay_ns=delay_ns)
    sent = road.send()
    grid = (scale * road.hear((sent, 15))[:, 0]).astype(np.complex64)
    (packet,) = road.receiver().process(received=grid).packets
    assert (packet.payload, packet.control) == (sent.payload, sent.transmission.control)


@pytest.mark.parametrize(("pool", "delay_ns"), [(NR, 5500), (LTE, 9000)])
def test_senders_far_beyond_the_prefix_are_received_even_in_a_collision(pool, delay_ns):
    road = Road(pool, speed_kmh=30, delay_ns=delay_ns)
    keywords = {"mcs": 2, "resource_blocks": 20 if pool is NR else 18}
    pair = [road.send(**keywords, control={"priority": n}) for n in range(2)]
    packets = packets_of(road, *((sent, 15) for sent in pair))
    assert [sent.is_in(packets) for sent in pair] == [True, True]


@pytest.mark.parametrize("pool", [NR, LTE])
@pytest.mark.parametrize("fault", ["tone", "loud antenna", "dead antenna"])
def test_control_is_found_on_a_faulty_radio(pool, fault):
    road = Road(pool, channel="awgn", speed_kmh=0)
    grid = road.hear((sent := road.send(mcs=4, resource_blocks=20 if pool is NR else 18), 15))
    if fault == "tone":
        grid[..., 5] += 300 * np.exp(1j * np.arange(28).reshape(14, 2) ** 2)
    else:
        grid[:, 1] = 1e4 * (fault == "loud antenna") * road.noise()[:, 1]
    assert sent.is_in(road.receiver().process(received=grid).packets)


def test_the_carriers_phase_is_undone():
    road, carrier_hz = Road(NR), 5.91e9
    sent, rate = road.send(), 512 * 30e3
    phases = np.exp(-2j * np.pi * carrier_hz * road.numerology.starts / rate)
    grid = road.hear((sent, 15)) * phases[:, None, None]
    assert sent.is_in(road.receiver(carrier_hz=carrier_hz).process(received=grid).packets)
    with pytest.warns(IciwinWarning, match="carrier_hz"):
        assert not sent.is_in(road.receiver().process(received=grid).packets)


@pytest.mark.parametrize(
    ("pool", "keywords"),
    [
        (NR | {"bandwidth_mhz": 40}, {"mcs": 7, "resource_blocks": 10}),
        (LTE | {"bandwidth_mhz": 20}, {"resource_blocks": 8}),
    ],
)
def test_ten_senders_side_by_side(pool, keywords):
    road = Road(pool, speed_kmh=50)
    senders = [road.send(subchannel=each, **keywords) for each in range(10)]
    packets = packets_of(road, *((sent, road.rng.uniform(14, 30)) for sent in senders))
    assert [packet.payload for packet in packets] == [sent.payload for sent in senders]


@pytest.mark.parametrize(
    ("pool", "antennas", "mcs", "variant", "least"),
    [
        (NR, 2, 11, {"cover": 1}, 11),
        (NR, 1, 7, {}, 9),
        (LTE, 2, 7, {"cyclic_shift": 6}, 11),
    ],
)
def test_both_packets_come_out_of_a_collision(pool, antennas, mcs, variant, least):
    """With a `variant`, the two controls even have the same pilots."""
    road, decoded, by_irc = Road(pool, antennas, speed_kmh=280), 0, 0
    for difference in np.linspace(-10, 10, 6):
        keywords = {"mcs": mcs, "resource_blocks": 20 if pool is NR else 18}
        pair = [road.send(control=variant | {"priority": n}, **keywords) for n in range(2)]
        grid = road.hear((pair[0], 20), (pair[1], 20 + difference))
        packets = road.receiver().process(received=grid).packets
        decoded += sum(sent.is_in(packets) for sent in pair)
        by_irc += sum(decoded_by_irc(road, grid, sent, 20) for sent in pair)
    assert decoded >= least
    assert 0 < by_irc < decoded


@pytest.mark.parametrize(("pool", "wide", "narrow"), [(WIDE, 30, 10), (LTE, 27, 8)])
def test_a_control_under_anothers_data_is_found_once_those_are_cancelled(pool, wide, narrow):
    road = Road(pool, antennas=1, speed_kmh=10)
    when = {road.link.slot_keyword: 6, "mcs": 4}
    for _ in range(3):
        loud = road.send(resource_blocks=wide, **when)
        faint = road.send(resource_blocks=narrow, subchannel=1, **when)
        packets = packets_of(road, (loud, 38), (faint, 18))
        assert [packet.payload for packet in packets] == [loud.payload, faint.payload]


def test_two_controls_with_the_same_pilots_and_power_are_both_read():
    """A right angle between the two is the worst case for an estimate of their sum."""
    road, missed = Road(NR, antennas=1), 0
    for angle in np.linspace(1.4, 2.4, 10):
        pair = [road.send(control={"cover": 0, "priority": n}).transmission for n in range(2)]
        first, second = (each.slot_grid(np.zeros(each.payload_bits, np.uint8)) for each in pair)
        grid = road.noise() + 10 * (first + np.exp(1j * angle) * second)
        missed += 2 - len(control_words(road, grid))
    assert missed == 0


def test_effort_goes_on_to_the_joint_rounds_and_the_decoders_loop(monkeypatch):
    road = Road(LTE, speed_kmh=500)
    senders = [road.send(resource_blocks=18) for _ in range(12)]
    grids, decoded = [road.hear((sent, 0)) for sent in senders], []
    for rounds in 1, 3, 7:
        monkeypatch.setattr(slots, "SIDELINK_PACKET", SIDELINK_PACKET[:rounds])
        found = (road.receiver().process(received=grid).packets for grid in grids)
        decoded.append(sum(map(Sent.is_in, senders, found)))
    assert decoded[0] < decoded[1] < decoded[2]


def test_a_first_try_that_motion_has_fooled_does_not_mislead_the_joint_rounds():
    """At 500 km/h LTE's channel turns faster than its pilots come."""
    road = Road(LTE, speed_kmh=500)
    senders = [road.send(resource_blocks=18) for _ in range(8)]
    assert all(sent.is_in(packets_of(road, (sent, 14))) for sent in senders)


def test_a_loud_neighbours_leakage_is_cancelled():
    road = Road(LTE | {"adjacent": False, "subchannel_size": 4}, 1, 0, "awgn", offset_hz=1500)
    for _ in range(3):
        loud, faint = (road.send(mcs=15, resource_blocks=4, subchannel=n) for n in (3, 4))
        assert faint.is_in(packets_of(road, (loud, 40), (faint, 14)))


def test_more_senders_than_the_frame_receiver_takes_at_once():
    road = Road(WIDE, speed_kmh=10)
    loud = road.send(mcs=4, resource_blocks=50)
    faint = [road.send(mcs=4, resource_blocks=10, subchannel=each) for each in range(5)]
    packets = packets_of(road, (loud, 30), *((sent, 15) for sent in faint))
    assert all(sent.is_in(packets) for sent in [loud, *faint])


@pytest.mark.parametrize("gain", [0, 1, 5])
def test_ltes_first_symbol_is_used_unless_the_gain_control_has_spoilt_it(gain):
    road = Road(LTE, speed_kmh=10)
    grid = road.hear((sent := road.send(), 20))
    grid[0] *= gain
    (packet,) = road.receiver().process(received=grid).packets
    assert (packet.payload, packet.transmission["whole_subframe"]) == (sent.payload, gain == 1)


@pytest.mark.parametrize(
    ("make", "pool", "keywords"),
    [
        (nr_sidelink, WIDE, {"first_resource_block": 7, "slot": 3, "scrambling_id": 77}),
        (nr_sidelink, WIDE, {"first_resource_block": 10, "mcs": 4}),
        (lte_v2x, LTE, {"first_resource_block": 2, "resource_blocks": 20, "subframe": 4}),
    ],
)
def test_a_frame_without_control_is_received_from_its_keywords(make, pool, keywords):
    road, frame = Road(pool), make(**keywords)
    bits, grid = road.rng.integers(2, size=frame.payload_bits), road.noise()
    carriers = np.array(frame.config["active_carriers"]) + grid.shape[-1] // 2
    grid[frame.symbols, :, carriers[0] : carriers[-1] + 1] += 5 * frame.encode(bits)[:, None]
    (packet,) = road.receiver().process(received=grid, transmissions=keywords).packets
    assert packet.payload == np.packbits(bits).tobytes()
    assert road.receiver().process(received=grid).packets == ()


def test_stated_senders_keep_their_order_whether_or_not_they_are_there():
    road, frame = Road(WIDE), nr_sidelink(pool=WIDE, subchannel=2, slot=11, control={"source": 5})
    grid = road.noise() + 5 * frame.slot_grid(b"hello")[:, None]
    stated = [{"subchannel": 2}, {"subchannel": 0, "slot": 11}]
    there, absent = road.receiver().process(received=grid, transmissions=stated).packets
    assert (there.payload.rstrip(b"\0"), there.transmission["slot"]) == (b"hello", 11)
    assert (absent.ok, absent.payload) == (False, b"")
    assert absent.snr_db < -10


@pytest.mark.parametrize(
    ("request_", "field", "message"),
    [
        ({"transmissions": [{}, {"mcs": 29}]}, "transmissions", "number 1, mcs.*nearest is 28"),
        ({"transmissions": [{"subchannel": 2}]}, "transmissions", "subchannel"),
        ({"transmissions": [{"fft_size": 1024}]}, "transmissions", "fft_size"),
        ({"transmissions": [{"bandwidth_mhz": 20}]}, "transmissions", "the pool gives 10"),
        ({"received": np.full((14, 288), np.nan)}, "received", "finite"),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(request_, field, message):
    receiver = Receiver(standard=NR)
    with pytest.raises(RequestError, match=message) as refusal:
        receiver.process(**{"received": np.ones((14, 288))} | request_)
    assert (refusal.value.field, receiver.next_seq) == (field, 0)


@pytest.mark.parametrize(
    ("standard", "make", "stated"),
    [
        (WIDE, lambda: nr_sidelink(pool=WIDE, slot=5), None),
        (LTE, lambda: lte_v2x(pool=LTE, subframe=5), None),
        ("802.11p", ieee_80211p, None),
        ("802.11p", ieee_80211p, [{"mcs": 2, "packet_bytes": 300}]),
    ],
)
def test_a_waveform_gives_its_packets_and_their_starts(standard, make, stated):
    samples = np.pad(make().waveform(b"hello"), 3000)
    samples += np.random.default_rng(0).normal(0, 0.05, (len(samples), 2)) @ [1, 1j]
    (packet,) = Receiver(standard=standard).process(waveform=samples, transmissions=stated).packets
    assert packet.payload.rstrip(b"\0") == b"hello"
    assert packet.first_sample == pytest.approx(3000, abs=8)


@pytest.mark.parametrize("psfch", [False, True])
@pytest.mark.parametrize("dmrs_symbols", [2, 3])
def test_a_feedback_slot_is_told_from_a_full_one(psfch, dmrs_symbols):
    road = Road(FEEDBACK, antennas=1)
    for _ in range(8):
        sent = road.send(mcs=7, resource_blocks=20, psfch=psfch, dmrs_symbols=dmrs_symbols)
        grid = road.hear((sent, 30))
        grid[11:13, :, 130:142] += psfch * 3000  # a near vehicle's feedback
        (packet,) = road.receiver().process(received=grid).packets
        assert (packet.payload, packet.transmission["psfch"]) == (sent.payload, psfch)


def test_ltes_control_word_of_all_zeros_is_found():
    road = Road(LTE, speed_kmh=30)
    sent = road.send(mcs=0, resource_blocks=8, control={"priority": 0, "reservation": 0})
    assert not sent.transmission.word.bits.any()
    assert sent.is_in(packets_of(road, (sent, 5)))
