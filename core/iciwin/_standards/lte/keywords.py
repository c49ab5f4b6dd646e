"""Checks the keywords of `lte_v2x`, and fills in those that were left open."""

from functools import partial

from iciwin._contract.standards import LTE_CARRIERS, LTE_PSCCH_BLOCKS, LTE_SUBCHANNELS
from iciwin._standards.choices import choose, flag
from iciwin._standards.lte.pssch import SCHEMES, WIDTHS, mapped, payload_bits
from iciwin._standards.sidelink.allocation import Allocations, Resolved
from iciwin._standards.sidelink.carrier import place
from iciwin._standards.sidelink.transmission import Settings


def filling(subchannels: int, size: int, adjacent: bool) -> int:
    """The shared channel's resource blocks in so many sub-channels."""
    room = subchannels * size - LTE_PSCCH_BLOCKS * adjacent
    return max(blocks for blocks in WIDTHS if blocks <= room)


def _allocations(room: int, size: int | None, adjacent: bool) -> tuple[list[int], str]:
    """The resource blocks that the shared channel may have, and their rule in words."""
    if size is None:
        allowed = [blocks for blocks in WIDTHS if blocks + LTE_PSCCH_BLOCKS <= room]
        return allowed, f"a product of 2s, 3s and 5s from {allowed[0]} to {allowed[-1]}"
    allowed = sorted({filling(count, size, adjacent) for count in range(1, room // size + 1)})
    beside = " with the control" * adjacent
    return allowed, f"one of {allowed}, which fill sub-channels of {size}{beside}"


def resolve(given: Settings, most_blocks: int | None = None) -> Resolved:
    """The settings of an allocation within `most_blocks`, by default the carrier's."""
    release_15 = choose("transmission_format", given["transmission_format"], (0, 1))
    mcs = choose("mcs", given["mcs"], range(SCHEMES[release_15]))
    bandwidth, size = given.get("bandwidth_mhz"), given.get("subchannel_size")
    if bandwidth is not None:
        bandwidth = choose("bandwidth_mhz", bandwidth, list(LTE_CARRIERS))
    version = choose("redundancy_version", given["redundancy_version"], range(4))
    whole = flag("whole_subframe", given["whole_subframe"])
    adjacent = flag("adjacent", given["adjacent"])
    room = most_blocks or LTE_CARRIERS[bandwidth or 20] - LTE_PSCCH_BLOCKS * (
        not adjacent and bool(size)
    )
    if size is not None:
        sizes = [each for each in LTE_SUBCHANNELS[adjacent] if each <= room]
        size = choose("subchannel_size", size, sizes, f"one of {sizes}")
    allowed, rule = _allocations(room, size, adjacent)
    if (blocks := given.get("resource_blocks")) is not None:
        blocks = choose("resource_blocks", blocks, allowed, rule)

    def works(mcs: int, blocks: int, version: int) -> bool:
        return mapped(mcs, blocks, release_15, version, whole).decodable

    schemes = SCHEMES[release_15]
    offer = Allocations(schemes, allowed, partial(payload_bits, release_15=release_15), works)
    blocks, packet_bytes, doubt = offer.fit(mcs, blocks, given.get("packet_bytes"), version)
    bandwidth = bandwidth or min(
        b for b, n in LTE_CARRIERS.items() if n >= blocks + LTE_PSCCH_BLOCKS
    )
    start = given.get("first_resource_block")
    first, config = place(blocks, start, LTE_CARRIERS[bandwidth], given.get("fft_size"))
    settings = {
        "mcs": mcs,
        "packet_bytes": packet_bytes,
        "resource_blocks": blocks,
        "fft_size": config["fft_size"],
        "bandwidth_mhz": bandwidth,
        "first_resource_block": None if start is None else first,
        "subframe": choose("subframe", given["subframe"], range(10)),
        "scrambling_id": choose("scrambling_id", given["scrambling_id"], range(2**16)),
        "redundancy_version": version,
        "subchannel_size": size,
        "whole_subframe": whole,
        "transmission_format": release_15,
        "adjacent": adjacent,
    }
    return Resolved(settings, doubt)
