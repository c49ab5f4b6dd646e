"""Scenes of a real fleet: its control words, its radios, correlated antennas, and `irc_sic`."""

import math
from itertools import combinations

import numpy as np
import pytest

import iciwin
from iciwin._contract.scenes import parse_scenes, scene_scratch_bytes, scene_work
from iciwin._contract.standards import NrPool
from iciwin._scenes import engine
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.air import SlotMix
from iciwin._scenes.sidelink.drawing import draw
from iciwin._scenes.sidelink.receiving import _detuned
from iciwin._standards import sidelink_of
from iciwin._standards.nr.control import frequency_resources

NR = {"name": "nr_sidelink", "bandwidth_mhz": 20}
LTE = {"name": "lte_v2x"}
CLEAR = {"snr_db": 90, "channel": "awgn"}
STEADY = {"frequency_error_hz": 0, "timing_error_ns": 0}


def staged(scene, count, **settings):
    """The pool's rules, a stage and the checked senders, for so many numbers of one scene."""
    request = parse_scenes({"scenes": [scene], **settings})
    senders, link = (
        engine._checked(request, 0, lambda: None),
        sidelink_of(request.settings.standard),
    )
    return [
        (link, Stage(request.settings, number, lambda: None), senders) for number in range(count)
    ]


def mixes(sender, count, **settings):
    return [SlotMix(link, stage, s, s) for link, stage, s in staged([sender], count, **settings)]


def words(scene, count=12, **settings):
    return [
        [draw(link, stage, sender, senders).hypothesis for sender in senders]
        for link, stage, senders in staged(scene, count, control_words="fleet", **settings)
    ]


def share(scene, count=20, **settings):
    return np.mean(iciwin.scenes([scene] * count, **settings).decoded, axis=0)


def mask_db(block, blocks, allocated, evm, leakage_db, margins):
    """TS 38.101-1 Table 6.4.2.3-1, for one block that is not allocated."""
    near, far, image, carrier = margins
    length, distance = len(allocated), min(abs(block - each) for each in allocated)
    general = -25 - 10 * math.log10(blocks / length) - far
    terms = [max(general, 20 * math.log10(evm) - 3 - 5 * (distance - 1) / length - near)]
    if blocks - 1 - block in allocated:
        terms.append(leakage_db - image)
    if block in ((blocks - 1) // 2, blocks // 2):
        terms.append(leakage_db + 10 * math.log10(length) - carrier)
    return max(10 * math.log10(sum(10 ** (term / 10) for term in terms)), -30 - far)


class TestRadios:
    @pytest.mark.parametrize(
        ("base", "margins", "better_db"), [("limit", [0] * 4, 0), ("typical", [3, 6, 3, 3], 6)]
    )
    @pytest.mark.parametrize(
        ("pool", "sender", "evm", "leakage_db"),
        [
            (NR, {"mcs": 4, "resource_blocks": 10}, 0.175, -28),
            (NR, {"mcs": 13, "resource_blocks": 20, "subchannel": 3}, 0.125, -28),
            (NR, {"mcs": 20, "resource_blocks": 10, "subchannel": 2}, 0.08, -28),
            (LTE, {"mcs": 7, "resource_blocks": 8}, 0.175, -25),
            (LTE, {"mcs": 12, "resource_blocks": 18, "subchannel": 1}, 0.125, -25),
            (LTE | {"adjacent": False}, {"mcs": 7, "resource_blocks": 10}, 0.175, -25),
        ],
    )
    def test_the_emission_is_the_mask_block_by_block(
        self, base, margins, better_db, pool, sender, evm, leakage_db
    ):
        real, ideal = (
            np.array(
                [air.received() for air in mixes(CLEAR | sender, 8, standard=pool, radio=radio)]
            )
            for radio in (STEADY | {"base": base}, "ideal")
        )
        signal, added = (
            np.mean(np.abs(grids[:, :13, 0]) ** 2, axis=(0, 1)).reshape(-1, 12).mean(axis=1)
            for grids in (ideal, real - ideal)
        )
        allocated = np.flatnonzero(signal > 100).tolist()
        added_db = 10 * np.log10(added / signal[allocated].mean())
        for block in set(range(len(signal))) - set(allocated):
            limit = mask_db(block, len(signal), allocated, evm, leakage_db, margins)
            assert added_db[block] == pytest.approx(limit, abs=1), block
        own_db = 10 * np.log10(added[allocated].sum() / signal[allocated].sum())
        assert own_db == pytest.approx(20 * math.log10(evm) - better_db, abs=0.3)

    def test_the_mask_has_its_known_values(self):
        mask = [mask_db(block, 50, range(10), 0.175, -25, [0] * 4) for block in (10, 11, 34)]
        assert mask == pytest.approx([-18.1, -18.6, -30], abs=0.05)

    def test_each_sender_draws_its_offsets_and_keeps_them_for_a_retransmission(self):
        scene = [{"snr_db": 9}, {"snr_db": 9}, {"retransmits": 0, "slot": 2}]
        media = [
            [_detuned(stage, sender).medium for sender in senders]
            for _, stage, senders in staged(scene, 100, standard=NR, radio="limit")
        ]
        hz = 30e3 * np.array([[each.frequency_offset for each in row] for row in media])
        ns = np.array([[each.timing_offset for each in row] for row in media]) / 30.72e-3
        assert -590 <= hz.min() < -550 < 550 < hz.max() <= 590
        assert 0 <= ns.min() < 30 < 750 < ns.max() <= 782
        assert (hz[:, 0] == hz[:, 2]).all()
        assert abs(np.corrcoef(hz[:, 0], hz[:, 1])[0, 1]) < 0.3

    @pytest.mark.parametrize("receiver", ["irc", "irc_sic", "true_channel", "default"])
    def test_a_loud_neighbours_emission_is_rejected_by_a_second_antenna(self, receiver):
        link = {"channel": "rayleigh", "mcs": 7, "resource_blocks": 10}
        scene = [link | {"snr_db": 20}, link | {"snr_db": 60, "subchannel": 1}]
        settings = {"standard": NR, "receiver": receiver, "count": 10}
        assert share(scene, **settings)[0] >= 0.9
        settings["radio"] = STEADY | {"base": "limit"}
        assert share(scene, **settings)[0] <= 0.1
        assert share(scene, antennas=2, **settings)[0] >= 0.7

    @pytest.mark.parametrize("standard", ["nr_sidelink", "lte_v2x", "802.11p"])
    @pytest.mark.parametrize("receiver", ["conventional", "true_channel"])
    def test_a_senders_own_radio_outranks_the_requests(self, standard, receiver):
        scenes = [[CLEAR], [CLEAR | {"radio": "Typical"}], [CLEAR | {"radio": "ideal"}]]
        scenes = [[sender | {"mcs": 7}] for (sender,) in scenes]
        result = iciwin.scenes(scenes, standard=standard, receiver=receiver, radio={"evm_db": 0})
        assert result.decoded == [[False], [True], [True]]

    @pytest.mark.parametrize("standard", ["nr_sidelink", "802.11p"])
    def test_no_receiver_cancels_a_radios_error(self, standard):
        scene = [CLEAR | {"snr_db": 70, "mcs": 4}, CLEAR | {"snr_db": 30, "mcs": 4}]
        for radio, arrives in (("ideal", 1), ({"evm_db": -25}, 0)):
            got = share(scene, 3, standard=standard, receiver="true_channel", radio=radio)
            assert got.tolist() == [1, arrives]


class TestWords:
    @pytest.mark.parametrize(
        ("pool", "drawn"),
        [(NR | {"reservation_periods": 4}, ("source", "cover")), (LTE, ("cyclic_shift",))],
    )
    def test_like_senders_share_their_word_and_draw_the_rest(self, pool, drawn):
        sent = [each for row in words([CLEAR] * 2, standard=pool) for each in row]
        assert len({each.word.bits.tobytes() for each in sent}) == 1
        assert all(len({each.control[name] for each in sent}) > 2 for name in drawn)

    def test_a_stated_field_holds(self):
        ((usual, urgent),) = words([CLEAR, CLEAR | {"control": {"priority": 0}}], 1, standard=NR)
        assert usual.control["priority"] != urgent.control["priority"] == 0

    @pytest.mark.parametrize(
        ("pool", "field", "values"),
        [
            (NR, "time_resource", [5, 0, 0]),
            (NR, "frequency_resource", [3, 0, 0]),
            (LTE, "time_gap", [5, 5, 0]),
            (LTE, "other_subchannel", [3, 0, 0]),
        ],
    )
    def test_a_word_reserves_only_the_scenes_retransmissions(self, pool, field, values):
        first = CLEAR | {"resource_blocks": 10 if pool is NR else 8}
        (sent,) = words(
            [first, {"retransmits": 0, "slot": 5, "subchannel": 3}, first], 1, standard=pool
        )
        assert [each.control[field] for each in sent] == values

    def test_nrs_reservations_take_each_of_their_values_once(self):
        pool = NrPool(max_reserved=3)
        gaps = [(), *combinations(range(1, 32), 1), *combinations(range(1, 32), 2)]
        times = [pool.fleet_control(10, [(t, 0) for t in each])["time_resource"] for each in gaps]
        assert sorted(times) == list(range(497))
        assert pool.fleet_control(10, [(32, 1)]) == pool.fleet_control(10, [])
        for length, values in enumerate(frequency_resources(pool), 1):
            starts = range(pool.subchannel_count + 1 - length)
            later = [[(1, first), (2, second)] for second in starts for first in starts]
            found = [pool.fleet_control(10 * length, x)["frequency_resource"] for x in later]
            assert found == list(values)


class TestCorrelation:
    @pytest.mark.parametrize("correlation", [0, 0.3, 0.9, 1])
    def test_it_is_that_of_the_gains_at_any_two_antennas(self, correlation):
        sender = {"snr_db": 0, "delay_spread_ns": 1000, "packet_bytes": 40, "speed_kmh": 280}
        airs = mixes(sender, 150, standard=LTE, antennas=3, antenna_correlation=correlation)
        gains = np.hstack([air.arrivals[0].response()[0].reshape(3, -1) for air in airs])
        expected = correlation + (1 - correlation) * np.eye(3)
        assert gains @ gains.conj().T / gains.shape[1] == pytest.approx(expected, abs=0.1)

    def test_a_path_that_does_not_fade_still_does_not(self):
        (air,) = mixes(
            CLEAR | {"snr_db": 0, "antenna_correlation": 0.5}, 1, standard=NR, antennas=4
        )
        assert np.abs(air.arrivals[0].response()) == pytest.approx(1, abs=1e-3)

    @pytest.mark.parametrize(("standard", "mcs"), [("nr_sidelink", 13), ("802.11p", 4)])
    def test_antennas_that_fade_alike_cannot_part_two_senders(self, standard, mcs):
        scene = [{"snr_db": 25, "mcs": mcs, "channel": "tdl_a"}] * 2
        settings = {"standard": standard, "antennas": 2, "receiver": "true_channel", "count": 10}
        assert share(scene, **settings).mean() > 0.9
        assert share(scene, antenna_correlation=1, **settings).mean() < 0.6


class TestIrcSic:
    @pytest.mark.parametrize("control_words", ["drawn", "fleet"])
    @pytest.mark.parametrize(
        ("pool", "sender"),
        [
            (NR, {"mcs": 4, "resource_blocks": 20}),
            (NR, {"mcs": 4, "resource_blocks": 20, "frequency_offset_hz": 3000}),
            (LTE, {"mcs": 5, "resource_blocks": 18}),
            (LTE | {"adjacent": False}, {"mcs": 5, "resource_blocks": 10}),
            ("802.11p", {"mcs": 2, "frequency_offset_hz": 9000}),
        ],
    )
    def test_it_finds_the_weaker_beneath_the_stronger(self, pool, sender, control_words):
        scene = [sender | {"snr_db": snr_db, "speed_kmh": 140} for snr_db in (35, 20)]
        settings = {"standard": pool, "control_words": control_words, "count": 10}
        assert share(scene, receiver="irc", **settings)[1] <= 0.2
        assert share(scene, receiver="irc_sic", **settings).min() >= 0.8

    def test_it_cancels_a_fast_senders_leakage_and_both_of_its_layers(self):
        link = {"mcs": 4, "resource_blocks": 20, "speed_kmh": 280}
        scene = [link | {"snr_db": 55, "layers": 2}, link | {"snr_db": 20, "mcs": 13}]
        assert share(scene, 10, standard=NR, antennas=2, receiver="irc_sic").min() >= 0.9

    def test_it_gets_all_that_the_other_baselines_get(self):
        link = {"mcs": 11, "resource_blocks": 20, "speed_kmh": 280}
        scenes = [[link | {"snr_db": 12}, link | {"snr_db": 12 + gap}] for gap in range(12)]
        *others, own = (
            np.array(iciwin.scenes(scenes, standard=NR, antennas=2, receiver=name).decoded)
            for name in ("conventional", "irc", "irc_sic")
        )
        assert all((own >= other).all() and own.sum() > other.sum() for other in others)

    def test_it_combines_a_retransmission(self):
        first = {"snr_db": -1, "channel": "awgn", "mcs": 11, "resource_blocks": 10}
        scene = [first, {"retransmits": 0, "slot": 4}]
        assert share(scene, 3, standard=NR, antennas=2, receiver="irc_sic").tolist() == [0, 1]


@pytest.mark.parametrize("of_a_sender", [False, True])
@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"antenna_correlation": 1.1}, "antenna_correlation"),
        ({"antenna_correlation": -0.1}, "antenna_correlation"),
        ({"antenna_correlation": math.nan}, "antenna_correlation"),
        ({"antenna_correlation": "high"}, "antenna_correlation"),
        ({"radio": "real"}, "radio"),
        ({"radio": 3}, "radio"),
        ({"radio": {"evm": -25}}, "radio"),
        ({"radio": {"base": "worst"}}, "radio.base"),
        ({"radio": {"evm_db": 17.5}}, "radio.evm_db"),
        ({"radio": {"emission_margins_db": [3, 6]}}, "radio.emission_margins_db"),
        ({"radio": {"emission_margins_db": -40}}, "radio.emission_margins_db"),
        ({"radio": {"frequency_error_hz": -1}}, "radio.frequency_error_hz"),
        ({"radio": {"timing_error_ns": 1e6}}, "radio.timing_error_ns"),
    ],
    ids=str,
)
def test_a_value_out_of_range_is_refused_by_name(fields, field, of_a_sender):
    sender, settings = (CLEAR | fields, {}) if of_a_sender else (CLEAR, fields)
    where = "scenes.0.0." * of_a_sender + field
    with pytest.raises(iciwin.RequestError, match=f"^{where}: ") as refusal:
        iciwin.scenes([[sender]], standard=NR, **settings)
    assert where.startswith(refusal.value.field)


def test_an_unknown_kind_of_word_is_refused_by_name():
    with pytest.raises(iciwin.RequestError, match=r"^control_words: .*fleet"):
        iciwin.scenes([], standard=NR, control_words="flet")


def test_real_radios_and_cancelling_count_for_more():
    usual, *dearer = (
        parse_scenes({"standard": NR, "scenes": [[CLEAR | own]]} | settings)
        for own, settings in (
            ({}, {}),
            ({"radio": "limit"}, {}),
            ({}, {"radio": "typical"}),
            ({}, {"receiver": "irc_sic"}),
        )
    )
    for cost in (scene_work, scene_scratch_bytes):
        assert min(map(cost, dearer)) > cost(usual)
