import numpy as np
import pytest

from iciwin import ConfigError, IciwinWarning
from iciwin._standards import nr_sidelink
from tests.core.standards.links import send

TEST_1 = {"mcs": 4, "resource_blocks": 20, "sci2_beta": 3.5, "dmrs_patterns": (3, 4)}
TEST_2 = {"mcs": 11, "resource_blocks": 20, "sci2_beta": 5, "dmrs_patterns": (2, 3)}
TEST_3 = {"mcs": 17, "resource_blocks": 10, "sci2_beta": 5}
IMBALANCE = {"mcs": 4, "resource_blocks": 10, "sci2_beta": 3.5, "dmrs_patterns": (2, 3)}
SOFT_BUFFER = {"mcs": 27, "resource_blocks": 10, "sci2_beta": 2.5, "psfch": True}


@pytest.mark.parametrize(
    ("settings", "dmrs", "sci2", "payload_bits", "coded_bits"),
    [
        (TEST_1, [1, 4, 7, 10], 348, 1128, 3744),
        (TEST_1 | {"psfch": True}, [1, 4, 7], 348, 704, 2544),
        (TEST_2, [1, 6, 11], 408, 2856, 7728),
        (TEST_2 | {"psfch": True, "dmrs_symbols": 2}, [3, 8], 408, 1800, 5088),
        (TEST_3, [3, 10], 348, 1928, 4392),
        (TEST_3 | {"psfch": True}, [3, 8], 348, 984, 2232),
        (IMBALANCE | {"dmrs_symbols": 3}, [6, 11], 348, 432, 1464),
        (IMBALANCE | {"psfch": True}, [3, 8], 348, 208, 744),
        (SOFT_BUFFER, [3, 8], 84, 3496, 3816),
    ],
)
def test_the_reference_channels_of_ts_38_101_4(settings, dmrs, sci2, payload_bits, coded_bits):
    frame = nr_sidelink(**settings)
    assert frame.payload_bits == payload_bits
    assert (np.flatnonzero(frame.pilot_grid.any(axis=1)) + frame.symbols.start).tolist() == dmrs
    assert frame.bits_per_carrier.sum() == coded_bits + 2 * (sci2 + 2 * 10 * 12)


def test_control_displaces_pilots_and_the_second_stage_starts_beside_them():
    bits = nr_sidelink(mcs=11, resource_blocks=20, pscch_symbols=3).bits_per_carrier
    assert (bits[:3, :120] == 2).all()
    assert bits[0, 120:].tolist() == [0, 2] * 60
    assert bits[1, 120:].tolist() == [2] * 108 + [4] * 12  # 160 elements, to the end of a block
    assert bits[3].tolist() == [0, 4] * 120
    late = nr_sidelink(mcs=11, resource_blocks=20, pscch_symbols=3, dmrs_symbols=2)
    assert (late.bits_per_carrier[:3, 120:] == 4).all()
    assert late.bits_per_carrier[3].tolist() == [0, 2] * 120


def test_the_second_stage_waits_for_pilots_that_the_control_has_not_displaced():
    bits = nr_sidelink(resource_blocks=20, pscch_resource_blocks=20).bits_per_carrier
    assert (bits[2] == 4).all()
    assert bits[3].tolist() == [0, 2] * 120


def test_the_overhead_bit_sets_the_size_and_the_slot_sets_the_length():
    short, long = nr_sidelink(**TEST_3, psfch=True), nr_sidelink(**TEST_3)
    for real, sized in [(short, long), (long, short)]:
        flags = {"psfch": real is short, "psfch_overhead": sized is short}
        frame = nr_sidelink(**TEST_3, **flags)
        assert frame.payload_bits == sized.payload_bits
        assert np.array_equal(frame.bits_per_carrier, real.bits_per_carrier)


def test_pilots_count_from_point_a():
    moved = nr_sidelink(resource_blocks=20, first_resource_block=5, point_a=25)
    assert np.array_equal(moved.pilot_grid, nr_sidelink(first_resource_block=30).pilot_grid)


def test_two_layers_share_the_pilots_carriers_and_double_the_size():
    frame = nr_sidelink(mcs=11, resource_blocks=20, layers=2)
    assert frame.payload_bits == 5888
    first, second = frame.pilot_grid[3]
    assert np.array_equal(second, first * np.resize([1, 0, -1, 0], 240))
    payload, _, llr = send(frame, 8)
    assert np.array_equal(frame.decode(llr).payload, payload)


def test_pilots_are_cut_from_the_whole_carriers():
    whole = nr_sidelink(resource_blocks=50, first_resource_block=0, slot=3, scrambling_id=77)
    part = nr_sidelink(resource_blocks=20, first_resource_block=30, slot=3, scrambling_id=77)
    assert np.array_equal(part.pilot_grid[3:], whole.pilot_grid[3:, 360:])
    assert part.config["active_carriers"] == tuple(range(54, 294))
    assert nr_sidelink(fft_size=256).config["active_carriers"] == tuple(range(-120, 120))


@pytest.mark.parametrize(
    ("spacing", "slot", "prefixes", "first_sample"),
    [
        (15, 0, [144] * 6 + [160] + [144] * 5, 2048 + 160),
        (30, 1, [72] * 12, 1024 + 88),
        (60, 2, [36] * 12, 512 + 52),
        (60, 3, [36] * 12, 512 + 36),
    ],
)
def test_prefixes(spacing, slot, prefixes, first_sample):
    frame = nr_sidelink(subcarrier_spacing_khz=spacing, slot=slot)
    assert (frame.cp_lengths.tolist(), frame.first_sample) == (prefixes, first_sample)
    assert frame.config["fft_size"] * frame.subcarrier_spacing_hz == 30.72e6


def test_a_packet_gets_the_smallest_allocation_that_holds_it():
    full = nr_sidelink(mcs=7, resource_blocks=24).settings["packet_bytes"]
    assert nr_sidelink(mcs=7, packet_bytes=full).settings["resource_blocks"] == 24
    assert nr_sidelink(mcs=7, packet_bytes=full + 1).settings["resource_blocks"] == 25
    assert nr_sidelink(mcs=7, packet_bytes=full, subchannel_size=10).pilot_grid.shape == (12, 360)
    assert nr_sidelink(packet_bytes=20, dmrs_symbols=2).settings["resource_blocks"] == 10


@pytest.mark.parametrize(
    ("settings", "field", "message"),
    [
        ({"mcs": 29}, "mcs", "nearest is 28"),
        ({"mcs": "4"}, "mcs", "expected a number"),
        ({"mcs": 4.4}, "mcs", "nearest is 4"),
        ({"resource_blocks": 11}, "resource_blocks", "nearest is 12"),
        ({"resource_blocks": 60, "bandwidth_mhz": 20}, "resource_blocks", "nearest is 50"),
        (
            {"resource_blocks": 12, "pscch_resource_blocks": 10, "dmrs_symbols": 4},
            "dmrs_symbols",
            "10 resource.*nearest is 2",
        ),
        ({"dmrs_symbols": 4, "psfch": True}, "dmrs_symbols", "nearest is 3"),
        ({"dmrs_symbols": 4, "dmrs_patterns": [2, 3]}, "dmrs_symbols", "nearest is 3"),
        ({"dmrs_patterns": 3}, "dmrs_patterns", "expected a list"),
        ({"psfch": "no"}, "psfch", "True or False"),
        ({"subcarrier_spacing_khz": 120}, "subcarrier_spacing_khz", "nearest is 60"),
        ({"fft_size": 300}, "fft_size", "nearest is 256"),
        ({"fft_size": 256, "first_resource_block": 0}, "fft_size", "nearest is 640"),
        ({"first_resource_block": 40}, "first_resource_block", "nearest is 31"),
        ({"slot": 20}, "slot", "nearest is 19"),
        ({"sci2_beta": 3}, "sci2_beta", "nearest is 3.125"),
        ({"mcs": 0, "packet_bytes": 1000}, "packet_bytes", "packet_bytes=341 or mcs=5$"),
        (
            {"packet_bytes": 373, "resource_blocks": 20},
            "packet_bytes",
            "packet_bytes=372 or resource_blocks=24 or mcs=12$",
        ),
        ({"mcs": 0, "mcs_table": 3, "resource_blocks": 10}, "mcs", "no room.*resource_blocks=20"),
    ],
)
def test_a_refusal_names_the_nearest(settings, field, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        nr_sidelink(**settings)
    assert refusal.value.field == field


def test_a_version_that_needs_an_earlier_transmission_warns():
    with pytest.warns(IciwinWarning, match="undecodable.*redundancy_version=0"):
        nr_sidelink(mcs=28, redundancy_version=1)
