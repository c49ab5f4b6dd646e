"""Fits a packet into resource blocks, or says what would hold it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

from iciwin._standards.choices import DEFAULT_PACKET_BYTES, choose, refusal

_LARGEST_PACKET = 2**16
_LOST = "too little of the code is heard to decode one transmission, even without noise"


class Resolved(NamedTuple):
    """A frame's keywords, all filled in, and why it cannot be decoded alone, if it cannot.

    Finding that out runs the decoder, perhaps many times, so it waits until a user is to be warned.
    """

    settings: dict[str, Any]
    doubt: Callable[[], str]


@dataclass(frozen=True)
class Allocations:
    """What a standard offers.

    Attributes:
        schemes: How many MCS it has.
        allowed: The numbers of resource blocks, rising.
        payload_bits: Of an MCS and resource blocks: the transport block, or 0 if none fits.
        decodable: Of those and a redundancy version: whether it decodes when there is no noise.
            The standards allow some that lose too much of their code to puncturing.
    """

    schemes: int
    allowed: Sequence[int]
    payload_bits: Callable[[int, int], int]
    decodable: Callable[[int, int, int], bool]

    def fit(
        self, mcs: int, blocks: int | None, packet_bytes: object, version: int
    ) -> tuple[int, int, Callable[[], str]]:
        """The resource blocks and the packet's bytes, which the user may give, and any doubt."""
        if packet_bytes is None and blocks is None:
            packet_bytes = DEFAULT_PACKET_BYTES
        wanted = 1
        if packet_bytes is not None:
            wanted = choose("packet_bytes", packet_bytes, range(1, _LARGEST_PACKET))
        if blocks is None:
            blocks = self._first(mcs, self.allowed, wanted)
            if blocks is None:
                raise self._refusal(mcs, None, wanted)
        elif self.payload_bits(mcs, blocks) < 8 * wanted:
            raise self._refusal(mcs, blocks, wanted)
        doubt = cache(partial(self._doubt, mcs, blocks, wanted, version))
        if packet_bytes is None:
            wanted = self.payload_bits(mcs, blocks) // 8
        return blocks, wanted, doubt

    def _doubt(self, mcs: int, blocks: int, wanted: int, version: int) -> str:
        if self.decodable(mcs, blocks, version):
            return ""
        ways = ["redundancy_version=0"]
        if not self.decodable(mcs, blocks, 0):
            ways = self._ways(mcs, blocks, wanted)
        return f"MCS {mcs} on {blocks} resource blocks is allowed, but {_LOST}{_nearest(ways)}"

    def _first(self, mcs: int, candidates: Iterable[int], wanted: int) -> int | None:
        """The first allocation that carries so many bytes."""
        for blocks in candidates:
            if self.payload_bits(mcs, blocks) >= 8 * wanted and self.decodable(mcs, blocks, 0):
                return blocks
        return None

    def _ways(self, mcs: int, blocks: int | None, wanted: int) -> list[str]:
        """The nearest allocation, and the nearest MCS, that would carry the packet."""
        ways = []
        if blocks is not None:
            nearby = sorted(self.allowed, key=lambda other: abs(other - blocks))
            if found := self._first(mcs, nearby, wanted):
                ways.append(f"resource_blocks={found}")
        for other in sorted(range(self.schemes), key=lambda other: abs(other - mcs))[1:]:
            if self._first(other, self.allowed if blocks is None else [blocks], wanted):
                return [*ways, f"mcs={other}"]
        return ways

    def _refusal(self, mcs: int, blocks: int | None, wanted: int) -> Exception:
        ways = self._ways(mcs, blocks, wanted)
        where = f"{blocks or self.allowed[-1]} resource blocks" + " or fewer" * (blocks is None)
        widest = blocks or self._first(mcs, reversed(self.allowed), 1)
        if widest and (most := self.payload_bits(mcs, widest) // 8):
            nearest = _nearest([f"packet_bytes={most}", *ways])
            return refusal("packet_bytes", f"{wanted} do not fit {where} at MCS {mcs}{nearest}")
        full = not self.payload_bits(mcs, blocks or self.allowed[-1])
        cause = "the control leaves no room for data" if full else _LOST
        return refusal("mcs", f"got {mcs}, but on {where} {cause}{_nearest(ways)}")


def _nearest(ways: list[str]) -> str:
    return f"; the nearest is {' or '.join(ways)}" if ways else ""
