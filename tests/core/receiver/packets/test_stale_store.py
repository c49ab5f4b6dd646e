"""A stored packet is never delivered in the name of a transmission that carries another."""

import numpy as np
import pytest

from tests.signals.slots import NR, Road

SENDER = {"mcs": 27, "control": {"source": 9, "harq_process": 2}}


@pytest.mark.parametrize("seed", range(6))
def test_a_stored_packet_that_decodes_by_itself_is_not_given_to_a_faint_new_one(seed):
    """Versions 0 and 2 share no bits at this rate, so only the decoded word tells them apart."""
    road = Road(NR, antennas=1, channel="awgn", speed_kmh=0, seed=seed)
    old, states = road.send(**SENDER), []
    for _ in range(6):
        receiver = road.receiver()
        assert not receiver.process(received=road.hear((old, 15))).packets[0].ok
        states.append(receiver.export_state())
    soft = sum(np.asarray(state["statistics"]["stored_bits"], int) for state in states)
    states[0]["statistics"]["stored_bits"] = soft.clip(-127, 127).astype(np.int8)

    def deliver(payload):
        receiver.import_state(states[0])
        grid = road.hear((road.send(payload, redundancy_version=2, **SENDER), 3))
        (packet,) = receiver.process(received=grid).packets
        return packet.payload

    assert deliver(old.payload) == old.payload
    assert deliver(None) == b""
