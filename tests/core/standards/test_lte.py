import hashlib

import numpy as np
import pytest

from iciwin import ConfigError, IciwinWarning
from iciwin._standards import lte_v2x
from iciwin._standards.codes import Turbo
from iciwin._standards.lte.pssch import SCHEMES, WIDTHS, payload_bits
from tests.core.standards.links import send, symbols_of


@pytest.mark.parametrize(
    ("mcs", "blocks", "subframe", "identity", "version", "size", "digest"),
    [
        (4, 36, 5, 10888, 0, 2600, "119625047369"),
        (6, 18, 0, 8782, 2, 1864, "4c3e2a64e6d1"),
        (12, 48, 0, 28300, 0, 9528, "09fe585e4f1b"),
        (12, 8, 0, 23387, 0, 1608, "6d0e6444ca1c"),
    ],
)
def test_grids_stay_those_that_real_radios_send(
    mcs, blocks, subframe, identity, version, size, digest
):
    """With these settings, srsRAN 4G's recordings pass their CRC and are encoded again exactly."""
    frame = lte_v2x(
        mcs=mcs,
        resource_blocks=blocks,
        subframe=subframe,
        scrambling_id=identity,
        redundancy_version=version,
        whole_subframe=True,
    )
    assert frame.payload_bits == size
    grid = frame.encode(np.arange(size) % 7 < 3)
    grid = np.where(frame.bits_per_carrier, symbols_of(frame, grid), grid)
    levels = np.rint(20.3 * grid.view(float)).astype(np.int8)
    assert hashlib.sha256(levels.tobytes()).hexdigest()[:12] == digest


def test_the_frame_is_the_subframe_without_gain_control_and_guard():
    settings = {"mcs": 5, "resource_blocks": 8, "first_resource_block": 2, "fft_size": 768}
    whole, frame = lte_v2x(**settings, whole_subframe=True), lte_v2x(**settings)
    payload = send(whole, 0)[0]
    assert whole.cp_lengths.tolist() == 2 * [60, 54, 54, 54, 54, 54, 54]
    assert np.flatnonzero(whole.pilot_grid.any(axis=1)).tolist() == [2, 5, 8, 11]
    assert not whole.encode(payload)[13].any()
    assert (frame.symbols, frame.first_sample) == (slice(1, 13), 768 + 60)
    assert np.allclose(frame.encode(payload), whole.encode(payload)[frame.symbols])
    assert frame.config["active_carriers"] == tuple(range(-276, -180))


def test_every_size_divides_into_blocks_that_the_interleaver_has():
    sizes = set()
    for release_15, count in enumerate(SCHEMES):
        for blocks in WIDTHS:
            row = [payload_bits(mcs, blocks, release_15) for mcs in range(count)]
            assert row == sorted(row)
            sizes.update(row)
    for size in sizes:
        order = Turbo(size, 1, 2)._order
        assert np.array_equal(np.sort(order), np.arange(len(order)))


@pytest.mark.filterwarnings("ignore:undecodable")
@pytest.mark.parametrize(
    ("mcs", "blocks", "release_15", "size", "width"),
    [
        (13, 8, 0, 1800, 4),
        (4, 3, 0, 208, 2),
        (17, 96, 0, 31704, 4),
        (21, 8, 1, 2600, 6),
        (4, 3, 1, 120, 2),
        (27, 96, 1, 48936, 6),
    ],
)
def test_the_reference_channels_of_ts_36_101(mcs, blocks, release_15, size, width):
    frame = lte_v2x(mcs=mcs, resource_blocks=blocks, transmission_format=release_15)
    assert (frame.payload_bits, frame.bits_per_carrier.max()) == (size, width)


def test_release_15_loses_no_coded_bits_to_the_guard():
    frame = lte_v2x(mcs=21, resource_blocks=8, transmission_format=1, whole_subframe=True)
    assert len(frame._mapping.code.sent) == frame.bits_per_carrier.sum() == 9 * 96 * 6
    payload, _, llr = send(frame, 15)
    assert np.array_equal(frame.decode(llr).payload, payload)


def test_a_packet_fills_subchannels_beside_its_control():
    assert lte_v2x(mcs=7, packet_bytes=300).settings["resource_blocks"] == 20
    assert lte_v2x(mcs=7, packet_bytes=300, subchannel_size=10).settings["resource_blocks"] == 27
    assert lte_v2x(mcs=0, packet_bytes=300).settings["bandwidth_mhz"] == 20


def test_a_size_that_cannot_be_decoded_is_never_chosen_and_warns_if_asked_for():
    with pytest.warns(IciwinWarning, match="undecodable.*resource_blocks=18 or mcs=9"):
        frame = lte_v2x(mcs=10, resource_blocks=20)
    assert not frame.decode(send(frame, 40)[2]).ok
    chosen = lte_v2x(mcs=10, packet_bytes=frame.settings["packet_bytes"])
    assert chosen.settings["resource_blocks"] == 24
    assert chosen.decode(send(chosen, 40)[2]).ok


@pytest.mark.parametrize(
    ("settings", "field", "message"),
    [
        ({"mcs": 29}, "mcs", "nearest is 28"),
        ({"mcs": 20}, "mcs", "even without noise; the nearest is mcs=18"),
        ({"resource_blocks": 14}, "resource_blocks", "nearest is 15"),
        ({"resource_blocks": 50, "bandwidth_mhz": 10}, "resource_blocks", "nearest is 48"),
        ({"resource_blocks": 20, "subchannel_size": 10}, "resource_blocks", "nearest is 18"),
        ({"mcs": 0, "packet_bytes": 1000}, "packet_bytes", "packet_bytes=333 or mcs=5"),
        ({"scrambling_id": -1}, "scrambling_id", "nearest is 0"),
    ],
)
def test_a_refusal_names_the_nearest(settings, field, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        lte_v2x(**settings)
    assert refusal.value.field == field
