"""3GPP's tests, 1 dB below their required SNR, on few packets. The benchmark runs them in full."""

import pytest

from iciwin._contract.standards import resolve_standard
from iciwin._standards import sidelink_of
from tests.signals.conformance import TESTS, lte_soft_buffer, nr_soft_buffer

FORMAT = ("mcs", "resource_blocks", "psfch", "dmrs_symbols", "transmission_format")
SHORT = [test for test in TESTS if "soft" not in test.name]
SHORT += [nr_soft_buffer(16), lte_soft_buffer(False, 2), lte_soft_buffer(True, 2)]


@pytest.mark.parametrize("test", SHORT, ids=lambda test: test.name)
def test_it_passes_with_a_decibel_to_spare(test):
    tally = test.lost(test.snr_db - 1, 2 if "soft" in test.name else 30)
    assert tally.packet_errors <= test.target * tally.frames


def test_the_transport_blocks_are_those_of_the_reference_channels():
    def bits(test, number):
        link = sidelink_of(resolve_standard(test.pool))
        sender = test.scene(0, number)[0]
        return link.send({name: sender[name] for name in FORMAT if name in sender}).payload_bits

    nr = [(bits(test, 0), bits(test, 1)) for test in TESTS[:6]]
    assert nr == [(704, 1128), (1800, 2856), (984, 1928), (704, 1128), (208, 432), (3496, 3496)]
    lte = [bits(test, 0) for test in TESTS[7:-1]]
    assert lte == [1800, 208, 2600, 120, 208, 504, 552, 31704, 48936]
