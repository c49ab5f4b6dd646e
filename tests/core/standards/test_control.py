import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iciwin import ConfigError, RequestError
from iciwin._contract.standards import resolve_standard
from iciwin._standards import ControlWord, ieee_80211p, lte_v2x, nr_sidelink, sidelink_of
from iciwin._standards.codes import Polar, TailBiting
from iciwin._standards.nr.control import first_stage
from iciwin._standards.sidelink.words import number

POOLS = [
    {"name": "nr_sidelink"},
    {"name": "nr_sidelink", "subchannel_size": 15, "pscch_resource_blocks": 10, "psfch_period": 2},
    {
        "name": "nr_sidelink",
        "bandwidth_mhz": 10,
        "mcs_table": [3, 2],
        "max_reserved": 3,
        "sci2_beta": [20, 1.125],
        "sci2_alpha": 0.5,
        "pscch_symbols": 3,
        "psfch_period": 1,
        "overhead": 9,
    },
    {"name": "nr_sidelink", "bandwidth_mhz": 10, "subcarrier_spacing_khz": 60},
    {"name": "lte_v2x"},
    {"name": "lte_v2x", "bandwidth_mhz": 20, "subchannel_size": 5},
    {"name": "lte_v2x", "adjacent": False, "subchannel_size": 4},
]


def link_of(pool):
    return sidelink_of(resolve_standard(pool))


def lost_words(code, payload_bits, snr_db, count=200):
    rng, lost = np.random.default_rng(0), 0
    for _ in range(count):
        word = code.attach(rng.integers(2, size=payload_bits, dtype=np.uint8))
        sent = 1.0 - 2.0 * code.encode(word)
        found = code.decode(sent + rng.normal(size=len(sent)) * 10 ** (-snr_db / 20))
        assert found is None or np.array_equal(found, word)
        lost += found is None
    return lost


@pytest.mark.parametrize(
    ("payload_bits", "coded", "snr_db"),
    [(26, 360, -3.7), (35, 120, 3.0), (48, 96, 7.2), (35, 696, -5.8), (35, 4096, -13.5)],
)
def test_the_polar_list_decoder_is_near_the_codes_limit(payload_bits, coded, snr_db):
    """Successive cancellation alone loses more than a tenth at each of these."""
    assert lost_words(Polar(payload_bits, coded, True), payload_bits, snr_db) <= 6


def test_the_tail_biting_code_decodes_at_low_snr():
    assert lost_words(TailBiting(32, 480), 32, -4.0) <= 6


@pytest.mark.parametrize("name", ["nr_sidelink", "lte_v2x"])
@pytest.mark.parametrize("llr", [0.0, 1.0, -1.0, np.nan, np.inf])
def test_no_word_comes_of_a_constant(name, llr):
    pscch = link_of({"name": name}).pscch
    assert pscch.decode(np.full((*pscch.shape, 2), llr)) is None


def test_zeros_are_no_word_of_the_polar_code():
    assert Polar(26, 360, False).decode(np.ones(360)) is None


def test_ltes_word_of_zeros_needs_many_soft_bits_and_no_more_snr_than_others():
    code, rng = TailBiting(32, 480), np.random.default_rng(0)
    assert code.decode(1.0 * (np.arange(480) % 24 == 0)) is None
    words = [code.decode(1 + rng.normal(0, 10 ** (4 / 20), 480)) for _ in range(100)]
    assert sum(word is not None and not word.any() for word in words) >= 94


@pytest.mark.parametrize(
    ("pool", "keywords", "control", "word", "identity"),
    [
        (
            {},
            {"mcs": 6, "resource_blocks": 18, "subchannel": 2, "redundancy_version": 2},
            {"priority": 2, "time_gap": 1, "other_subchannel": 2},
            0x40E26800,
            8782,
        ),
        (
            {},
            {"mcs": 4, "resource_blocks": 36, "subchannel": 1},
            {"priority": 6, "reservation": 1, "time_gap": 3, "other_subchannel": 1},
            0xC3A64000,
            10888,
        ),
        ({"subchannel_size": 5}, {"mcs": 12, "resource_blocks": 8}, {}, 0x00503000, 23387),
        ({"bandwidth_mhz": 20}, {"mcs": 12, "resource_blocks": 48}, {}, 0x01403000, 28300),
    ],
)
def test_lte_words_are_those_that_real_radios_send(pool, keywords, control, word, identity):
    """They were read from srsRAN 4G's recordings."""
    sent = link_of({"name": "lte_v2x"} | pool).send(keywords | {"control": control})
    assert (number(sent.word.bits[:32]), sent.settings["scrambling_id"]) == (word, identity)


def test_the_pool_of_ts_38_101_4_has_a_first_stage_of_26_bits():
    pool = resolve_standard({"name": "nr_sidelink", "dmrs_patterns": [3, 4], "psfch_period": 4})
    assert sum(first_stage(pool).values()) == 26


@pytest.mark.parametrize("pool", POOLS)
@settings(max_examples=80, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), zeros=st.floats(0.5, 0.9))
def test_any_word_is_passed_over_or_names_a_sender_within_the_pool(pool, seed, zeros):
    link, rng = link_of(pool), np.random.default_rng(seed)
    payload = (rng.random(sum(link._widths.values())) > zeros).astype(np.uint8)
    subchannel = int(rng.integers(link.pool.subchannel_count))
    word = ControlWord(link.pscch.code.attach(payload), subchannel, 0, 1)
    for reading in link.read(word)[:2]:
        emission = link.transmission(reading)
        assert 0 <= emission.carriers.start < emission.carriers.stop <= link.pool.carriers
        assert 0 < emission.payload_bits <= 2 * 8 * 12 * link.pool.carriers
        llr = rng.normal(size=(*emission.pssch.bits.shape, 8)).astype(np.float32)
        assert link.complete(emission, llr) is (None if emission.second_stage_bits else emission)


@pytest.mark.parametrize(
    ("pool", "keywords"),
    [
        (POOLS[0], {"subchannel": 3, "slot": 7, "control": {"priority": 5, "cover": 2}}),
        (POOLS[0], {"layers": 2, "control": {"sci2_format": 1, "zone": 4095}}),
        (POOLS[1], {"psfch": True, "psfch_overhead": False, "resource_blocks": 30}),
        (
            POOLS[2],
            {"mcs": 20, "resource_blocks": 20, "mcs_table": 2, "control": {"time_resource": 400}},
        ),
        (POOLS[4], {"subchannel": 1, "subframe": 9, "control": {"time_gap": 15}}),
        (POOLS[5], {"mcs": 23, "transmission_format": 1, "control": {"cyclic_shift": 9}}),
        (POOLS[6], {"resource_blocks": 12, "subchannel": 5}),
    ],
)
def test_a_word_gives_back_the_senders_keywords(pool, keywords):
    link = link_of(pool)
    sent = link.send(keywords)
    ignored = {"packet_bytes": 0}
    readings = [reading.settings | ignored for reading in link.read(sent.word)]
    assert sent.settings | ignored in readings
    assert link.read(sent.word)[0].control.items() <= sent.control.items()


@pytest.mark.parametrize(
    ("make", "keywords"),
    [
        (nr_sidelink, {"pool": {"subcarrier_spacing_khz": 15}, "subchannel": 4, "slot": 3}),
        (lte_v2x, {"pool": "lte_v2x", "subchannel": 2, "fft_size": 768}),
    ],
)
def test_a_slots_waveform_holds_its_grid_and_that_the_frame(make, keywords):
    frame = pickle.loads(pickle.dumps(make(**keywords)))
    payload = np.unpackbits(np.frombuffer(b"hello".ljust(frame.payload_bits // 8, b"\0"), np.uint8))
    grid, waveform, size = (
        frame.slot_grid(payload),
        frame.waveform(b"hello"),
        frame.config["fft_size"],
    )
    assert len(waveform) == 15 * size
    assert grid[0].any()
    assert not grid[13].any()
    carriers = np.arange(grid.shape[1]) - grid.shape[1] // 2 + frame.config["frequency_shift"]
    times = np.arange(-frame.cp_lengths[0], size)
    expected = np.exp(2j * np.pi * np.outer(times, carriers) / size) @ grid[1] / size**0.5
    assert np.allclose(waveform[frame.first_sample :][: len(times)], expected)
    bare = make(**frame.settings)
    shared = (bare.bits_per_carrier == bare.bits_per_carrier.max()) | (bare.pilot_grid != 0)
    assert np.allclose(frame.encode(payload)[shared], bare.encode(payload)[shared])


def test_wifi_has_a_waveform_and_the_sidelinks_need_a_pool_for_one():
    assert len(ieee_80211p(mcs=5, packet_bytes=100).waveform(b"hello")) == 880
    with pytest.raises(ConfigError, match="pool"):
        nr_sidelink().waveform(b"")
    with pytest.raises(RequestError, match="got 999 bytes, expected at most 38"):
        nr_sidelink(pool={}).slot_grid(bytes(999))


@pytest.mark.parametrize(
    ("make", "keywords", "field", "message"),
    [
        (nr_sidelink, {"pool": None, "control": {}}, "control", "needs a pool"),
        (nr_sidelink, {"pool": "lte_v2x"}, "pool", "expected one of nr_sidelink"),
        (nr_sidelink, {"subchannel": 4}, "resource_blocks", "do not fit"),
        (nr_sidelink, {"subchannel": 5}, "subchannel", "nearest is 4"),
        (nr_sidelink, {"first_resource_block": 12}, "first_resource_block", "nearest is 10"),
        (nr_sidelink, {"scrambling_id": 7}, "scrambling_id", "CRC of the control"),
        (nr_sidelink, {"bandwidth_mhz": 10}, "bandwidth_mhz", "the pool gives 20"),
        (nr_sidelink, {"psfch": True}, "psfch", "psfch_period"),
        (nr_sidelink, {"sci2_beta": 4}, "sci2_beta", "the pool's"),
        (nr_sidelink, {"control": {"source": 256}}, "control.source", "nearest is 255"),
        (nr_sidelink, {"control": {"zone": 1}}, "control.zone", "no field"),
        (nr_sidelink, {"control": {"prio": 1}}, "control", "priority"),
        (nr_sidelink, {"mcs": "x"}, "mcs", "x"),
        (nr_sidelink, {"msc": 1}, "keywords", "msc"),
        (lte_v2x, {"resource_blocks": 20}, "resource_blocks", "nearest is 18"),
        (lte_v2x, {"redundancy_version": 1}, "redundancy_version", "0 or 2"),
        (lte_v2x, {"control": {"other_subchannel": 4}}, "control.other_subchannel", "nearest is 2"),
    ],
)
def test_what_the_pool_does_not_allow_is_refused(make, keywords, field, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        make(**{"pool": {}} | keywords)
    assert refusal.value.field == field
