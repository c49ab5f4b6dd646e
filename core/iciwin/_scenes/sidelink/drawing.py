"""What a scene leaves open of a sender: its payload, and the fields of its control."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Use
from iciwin._contract.standards import NrPool, SidelinkPool
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.senders import Sender
from iciwin._standards import Reading, Sidelink

# How many values each field has. These stay the same in all transmissions of a packet.
_OF_A_PACKET = {
    "nr_sidelink": {
        "priority": 8,
        "harq_process": 16,
        "ndi": 2,
        "source": 2**8,
        "destination": 2**16,
    },
    "lte_v2x": {"priority": 8, "reservation": 13},
}
_TIME_RESOURCES = {2: 32, 3: 497}  # by how many resources a word names
_LTE_GAPS, _LTE_SHIFTS, _LTE_SHIFT_STEP, _NR_COVERS = 16, 4, 3, 3


class Contents(NamedTuple):
    """One transmission's transport block, and its control."""

    payload: NDArray[np.uint8]
    reading: Reading


def draw(link: Sidelink[Any], stage: Stage, sender: Sender, first: Sender) -> Contents:
    """`first` is its packet's first transmission, which may be itself."""
    pool = link.pool
    rng = stage.draws(first.index).generator(Use.DATA, 0)
    counts = _OF_A_PACKET[pool.name]
    drawn = dict(zip(counts, rng.integers(list(counts.values())).tolist(), strict=True))
    stated = first.keywords.get("control", {})
    control = {name: stated.get(name, value) for name, value in drawn.items()}
    bits = sender.footprint.example.payload_bits
    payload = np.unpackbits(np.frombuffer(rng.bytes(-(-bits // 8)), np.uint8))[:bits]
    if sender is not first:
        rng = stage.draws(sender.index).generator(Use.DATA, 0)
    control |= _reservations(pool, sender, rng) | sender.keywords.get("control", {})
    own = {"control": control, link.slot_keyword: sender.slot % pool.slots}
    return Contents(payload, link.announced(sender.keywords | own))


def _reservations(pool: SidelinkPool, sender: Sender, rng: np.random.Generator) -> dict[str, int]:
    """The fields that differ from one transmission to the next, and with them the pilots."""
    example = sender.footprint.example
    blocks = example.settings["resource_blocks"]
    if isinstance(pool, NrPool):
        length = blocks // pool.subchannel_size
        # The values of FRIV for each length follow those for all shorter ones.
        ways = [(pool.subchannel_count - n) ** (pool.max_reserved - 1) for n in range(length)]
        counts = [ways[-1], _TIME_RESOURCES[pool.max_reserved], pool.reservation_periods or 1]
        starts, time, period, cover = rng.integers([*counts, _NR_COVERS]).tolist()
        later = {"frequency_resource": sum(ways[:-1]) + starts, "time_resource": time}
        return later | {"reservation_period": period, "cover": cover}
    length = -(-(blocks + example.pscch.blocks * pool.adjacent) // pool.subchannel_size)
    counts = [_LTE_GAPS, pool.subchannel_count + 1 - length, _LTE_SHIFTS]
    gap, start, shift = rng.integers(counts).tolist()
    return {"time_gap": gap, "other_subchannel": start, "cyclic_shift": _LTE_SHIFT_STEP * shift}
