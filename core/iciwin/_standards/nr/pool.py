"""Which allocations and DMRS patterns an NR resource pool allows, TS 38.214 8.1.2.2 and 8.2.2."""

from collections.abc import Iterable

from iciwin._contract import shown
from iciwin._contract.standards import NR_PSCCH_BLOCKS, NR_SUBCHANNELS
from iciwin._standards.choices import choose, refusal

# Pilots share a symbol with the control channel only in a sub-channel of so many resource blocks,
# or in the sub-channels beside one that it fills. Three or four DMRS symbols always share one.
_SHARED = 20


def allows_dense_dmrs(subchannel: int, pscch_blocks: int) -> bool:
    """Whether such a pool allows three or four DMRS symbols."""
    return subchannel >= _SHARED or pscch_blocks == subchannel


class Subchannels:
    """The pools of a carrier, as far as the user has fixed their sub-channels and control."""

    def __init__(self, carrier_blocks: int, subchannel: object, pscch_blocks: object) -> None:
        self._carrier = carrier_blocks
        self._sizes = [size for size in NR_SUBCHANNELS if size <= carrier_blocks]
        if subchannel is not None:
            self._sizes = [choose("subchannel_size", subchannel, self._sizes)]
        self._control = None
        if pscch_blocks is not None:
            widths = [width for width in NR_PSCCH_BLOCKS if width <= self._sizes[-1]]
            self._control = choose("pscch_resource_blocks", pscch_blocks, widths)
            self._sizes = [size for size in self._sizes if size >= self._control]

    def allocations(self, dmrs_symbols: int, covered: bool = False) -> dict[int, tuple[int, int]]:
        """By resource blocks, rising: the size of a sub-channel, and of the control channel.

        One narrow sub-channel loses its first DMRS symbol to the control, so it has more than two
        only if they are asked for, with `covered`.
        """
        found: dict[int, tuple[int, int]] = {}
        for size in self._sizes:
            control = self._control or (size if size < _SHARED else NR_PSCCH_BLOCKS[0])
            for blocks in range(size, self._carrier + 1, size):
                wide = covered or blocks >= _SHARED
                if dmrs_symbols == 2 or (wide and allows_dense_dmrs(size, control)):
                    found.setdefault(blocks, (size, control))
        return dict(sorted(found.items()))

    def blocks(self, value: object) -> int:
        """`value`, if it is an allocation with some pattern."""
        sizes = ", ".join(map(str, self._sizes))
        rule = f"whole sub-channels (of {sizes}), up to the carrier's {self._carrier}"
        return choose("resource_blocks", value, list(self.allocations(2)), rule)

    def dmrs(
        self, count: object, patterns: object, psfch: bool, blocks: int | None
    ) -> tuple[int, tuple[int, ...]]:
        """The slot's number of DMRS symbols, and the numbers that the pool allows."""
        counts = [2, 3] if psfch else [2, 3, 4]
        rule = "2 or 3 in a slot with psfch" if psfch else ""
        dense = self.allocations(3, covered=True)
        usual = self.allocations(3)
        sparse = not usual or bool(blocks and blocks not in usual)
        if not dense or (blocks and blocks not in dense):
            counts = [2]
            rule = "2, as more would share a narrow sub-channel with the control channel"
            if dense and blocks:
                nearest = min(dense, key=lambda other: abs(other - blocks))
                rule += f" ({nearest} resource blocks allow more)"
        if patterns is None:
            if count is None:
                count = counts[0 if sparse else -1]
            count = choose("dmrs_symbols", count, counts, rule)
            return count, (count,)
        if not isinstance(patterns, Iterable) or getattr(patterns, "ndim", 1) != 1:
            raise refusal("dmrs_patterns", f"got {shown(patterns)}, expected a list such as [3, 4]")
        listed = tuple(sorted({choose("dmrs_patterns", each, (2, 3, 4)) for each in patterns}))
        usable = [each for each in counts if each in listed]
        if not usable:
            raise refusal("dmrs_patterns", f"got {list(listed)}, but this slot allows {counts}")
        if count is None:
            return usable[0 if sparse else -1], listed
        count = choose("dmrs_symbols", count, counts, rule)
        return choose("dmrs_symbols", count, usable, f"one of dmrs_patterns, {usable}"), listed
