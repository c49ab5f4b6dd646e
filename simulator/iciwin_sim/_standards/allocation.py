"""Fits a packet into resource blocks, or says what would hold it."""

from collections.abc import Callable, Sequence

from iciwin_sim._standards.choices import DEFAULT_PACKET_BYTES, choose, refusal

_LARGEST_PACKET = 2**16


def allocate(
    payload_bits: Callable[[int, int], int],
    mcs: int,
    schemes: int,
    allowed: Sequence[int],
    blocks: int | None,
    packet_bytes: object,
    unusable: str,
) -> tuple[int, int]:
    """The resource blocks and the packet's bytes, of which the user gave either, both or none.

    `payload_bits(mcs, blocks)` is the transport block, or 0 for the reason `unusable`.
    """
    if packet_bytes is None and blocks is None:
        packet_bytes = DEFAULT_PACKET_BYTES
    wanted = 1
    if packet_bytes is not None:
        wanted = choose("packet_bytes", packet_bytes, range(1, _LARGEST_PACKET))
    candidates = allowed if blocks is None else [blocks]

    def holds(mcs: int, blocks: int) -> bool:
        return payload_bits(mcs, blocks) >= 8 * wanted

    for each in candidates:
        if holds(mcs, each):
            return each, payload_bits(mcs, each) // 8 if packet_bytes is None else wanted

    ways = []
    if most := max(payload_bits(mcs, each) for each in candidates) // 8:
        ways.append(f"packet_bytes={most}")
    if blocks is not None and (others := [each for each in allowed if holds(mcs, each)]):
        ways.append(f"resource_blocks={min(others, key=lambda each: abs(each - blocks))}")
    for other in sorted(range(schemes), key=lambda other: abs(other - mcs)):
        if any(holds(other, each) for each in reversed(candidates)):
            ways.append(f"mcs={other}")
            break
    where = f"{'up to ' * (blocks is None)}{candidates[-1]} resource blocks"
    nearest = f"; the nearest is {' or '.join(ways)}" if ways else ""
    if most:
        raise refusal("packet_bytes", f"{wanted} do not fit {where} at MCS {mcs}{nearest}")
    raise refusal("mcs", f"got {mcs}, at which {unusable} on {where}{nearest}")
