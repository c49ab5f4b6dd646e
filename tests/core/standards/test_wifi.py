import hashlib

import numpy as np
import pytest

from iciwin import ConfigError
from iciwin._standards import ieee_80211p
from tests.core.standards.links import send


def test_the_example_of_802_11a():
    """100 bytes at 16-QAM and rate 3/4 take six symbols, after this SIGNAL."""
    frame = ieee_80211p(mcs=5, packet_bytes=100)
    grid = frame.encode(np.zeros(8 * 96))
    signal = "".join(str(int(value.real > 0)) for value in grid[2, frame.bits_per_carrier[2] == 1])
    assert signal == "100101001101000000010100100000110010010010010100"
    assert frame.cp_lengths.tolist() == [32, 0] + [16] * 7
    pilots = grid[2:, np.isin(frame.config["active_carriers"], [-21, -7, 7, 21])]
    assert np.array_equal(pilots, np.outer([1, 1, 1, 1, -1, -1, -1], [1, 1, 1, -1]))


@pytest.mark.parametrize(
    ("mcs", "digest"),
    [(0, "90633b7546b5"), (2, "cc362a6bd1cd"), (4, "9f0f82aa844b"), (6, "c3333a3b2afd")],
)
def test_grids_stay_those_that_real_radios_send(mcs, digest):
    """At these rates, openofdm's recordings pass their CRC and are encoded again exactly."""

    class Scrambler(np.random.Generator):
        def integers(self, low, high):
            return 93

    frame = ieee_80211p(mcs=mcs, packet_bytes=138)
    grid = frame.encode(np.arange(frame.payload_bits) % 7 < 3, Scrambler(np.random.PCG64()))
    levels = np.rint(20.3 * grid.view(float)).astype(np.int8)
    assert hashlib.sha256(levels.tobytes()).hexdigest()[:12] == digest


@pytest.mark.parametrize("mcs", range(8))
@pytest.mark.parametrize("packet_bytes", [5, 4095])
def test_the_shortest_and_longest_packets(mcs, packet_bytes):
    frame = ieee_80211p(mcs=mcs, packet_bytes=packet_bytes)
    per_symbol = (24, 36, 48, 72, 96, 144, 192, 216)[mcs]
    assert len(frame.cp_lengths) == 3 + np.ceil((22 + 8 * packet_bytes) / per_symbol)
    payload, _, llr = send(frame, 25, seed=mcs)
    decoded = frame.decode(llr)
    assert decoded.ok
    assert np.array_equal(decoded.payload, payload)


@pytest.mark.parametrize(
    ("settings", "nearest"),
    [({"mcs": 8}, 7), ({"packet_bytes": 4}, 5), ({"packet_bytes": 5e3}, 4095)],
)
def test_a_refusal_names_the_nearest(settings, nearest):
    with pytest.raises(ConfigError, match=f"nearest is {nearest}$"):
        ieee_80211p(**settings)
