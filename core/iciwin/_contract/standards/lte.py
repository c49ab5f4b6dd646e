"""LTE-V2X: the pool that senders agree on, and what each of them chooses."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from iciwin._contract.fields import Count, Flag, Integer, Keywords, optional
from iciwin._contract.standards.base import TransmissionFields
from iciwin._contract.standards.pool import (
    FLEET_PRIORITY,
    SIDELINK_PARTS,
    SidelinkPool,
    SidelinkSender,
    one_of,
)

LTE_CARRIERS = {10: 50, 20: 100}  # resource blocks, by bandwidth in MHz
LTE_PSCCH_BLOCKS = 2
# By whether the control channel lies beside the shared one.
LTE_SUBCHANNELS = {
    True: (5, 6, 10, 15, 20, 25, 50, 75, 100),
    False: (4, 5, 6, 8, 9, 10, 12, 15, 16, 18, 20, 30, 48, 72, 96),
}
_MOST_SUBCHANNELS = 20


class LteControl(Keywords):
    """The fields of SCI format 1 that do not follow from the other keywords."""

    priority: Count = 0
    reservation: Count = Field(default=0, description="0 is none; 1 to 10 count 100 ms.")
    time_gap: Count = Field(default=0, description="Subframes to the other transmission, if any.")
    other_subchannel: Count = Field(default=0, description="Where that one starts.")
    reserved: Count = 0
    cyclic_shift: Count = Field(default=0, description="0, 3, 6 or 9, of the control's pilots.")


class LteTransmission(TransmissionFields):
    """One sender's keywords, as for `lte_v2x`. Those that are left out follow the pool."""

    mcs: Count | None = optional(
        "0 to 10 are QPSK, and 11 to 28 are 16-QAM. In format 1, 21 to 31 are 64-QAM."
    )
    packet_bytes: Count | None = optional(
        "What the transport block must hold. Default: all it can, or 300."
    )
    resource_blocks: Count | None = optional(
        "Without the control channel's two. Default: the fewest that carry it."
    )
    first_resource_block: Count | None = optional(
        "Where the shared channel starts in the carrier. Default: centred."
    )
    subchannel: Count | None = optional("With a pool, in place of `first_resource_block`.")
    subframe: Count | None = optional("Its number in the pool, mod 10.")
    scrambling_id: Count | None = optional("N_ID^X, the control channel's CRC.")
    redundancy_version: Count | None = optional("0 to 3. A retransmission has 2.")
    transmission_format: Count | None = optional(
        "1 is Release 15's, whose code leaves out the guard symbol."
    )
    whole_subframe: Flag | None = optional(
        "All 14 symbols, for a receiver whose gain is settled before the first."
    )
    control: LteControl | None = optional(
        "With a pool, the control's other fields, such as `priority` and `time_gap`."
    )
    # A frame's `settings` repeat what the pool says.
    fft_size: Count | None = optional(
        "A multiple of 128. Default: the power of two that holds the carrier."
    )
    bandwidth_mhz: Count | None = optional(
        "The carrier's: 10 or 20. Default: 10, or 20 if need be."
    )
    subchannel_size: Count | None = optional(
        "Allow only what fills such sub-channels, beside the control channel."
    )
    adjacent: Flag | None = optional(
        "Whether the control channel takes two blocks of the first sub-channel."
    )


class LteSender(LteTransmission, SidelinkSender):
    """One transmission in a scene of LTE-V2X. `subframe` is another name for `slot`."""


class LtePool(SidelinkPool):
    """An LTE-V2X carrier and its resource pool."""

    title = "LTE-V2X"
    transmission, sender = LteTransmission, LteSender
    parts = SIDELINK_PARTS | {
        "frame": "iciwin._standards:lte_v2x",
        "rules": "iciwin._standards.lte.sidelink:LteSidelink",
    }
    frequency_shift = 0.5
    leakage_db = -25.0
    redundancy_versions = (0, 2)
    dissector = "mac-lte-framed"

    name: Literal["lte_v2x"] = "lte_v2x"
    bandwidth_mhz: Annotated[Integer, one_of(LTE_CARRIERS)] = 10
    subchannel_size: Count = 10
    adjacent: Flag = Field(
        default=True,
        description="Whether the control takes the first two blocks of a sub-channel. Otherwise "
        "it has a pool of its own, and the sub-channels by default follow that.",
    )
    pscch_start: Count = Field(default=0, description="The first block of that pool.")

    @classmethod
    def usual_pools(cls) -> Iterator[dict[str, Any]]:
        for size, mhz in product((10, 5, 20, 25), LTE_CARRIERS):
            yield {"bandwidth_mhz": mhz, "subchannel_size": size}

    @classmethod
    def control_defaults(cls) -> dict[str, Any]:
        return {"subchannel_size": cls().subchannel_size}

    @property
    def control_blocks(self) -> int:
        return LTE_PSCCH_BLOCKS * self.adjacent

    @property
    def spacing_hz(self) -> float:
        return 15e3

    @property
    def carrier_blocks(self) -> int:
        return LTE_CARRIERS[self.bandwidth_mhz]

    @property
    def first_block(self) -> int:
        """Where the first sub-channel starts."""
        if self.adjacent or self.pool_start is not None:
            return super().first_block
        return self.control_start(self.subchannel_count)

    @property
    def subchannel_count(self) -> int:
        """How many sub-channels the pool has."""
        if self.subchannels or self.adjacent or self.pool_start is not None:
            return super().subchannel_count
        return (self.carrier_blocks - self.pscch_start) // (self.subchannel_size + LTE_PSCCH_BLOCKS)

    def fleet_control(self, blocks: int, later: Sequence[tuple[int, int]]) -> dict[str, int]:
        """A period of 100 ms. The two words of a repeated packet name each other in any scene."""
        return {"priority": FLEET_PRIORITY, "reservation": 1, "time_gap": 0, "other_subchannel": 0}

    def control_start(self, subchannel: int) -> int:
        """The first resource block of a sub-channel's control."""
        if self.adjacent:
            return self.subchannel_start(subchannel)
        return self.pscch_start + LTE_PSCCH_BLOCKS * subchannel

    def data_start(self, subchannel: int) -> int:
        """The first resource block of a shared channel that starts in this sub-channel."""
        return self.subchannel_start(subchannel) + self.control_blocks

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.subchannel_size not in (sizes := LTE_SUBCHANNELS[self.adjacent]):
            raise ValueError(
                f"subchannel_size: got {self.subchannel_size}, expected one of {list(sizes)}"
            )
        self._check_fit()
        count = self.subchannel_count
        if not 1 <= count <= _MOST_SUBCHANNELS:
            raise ValueError(f"subchannels: got {count}, expected 1 to {_MOST_SUBCHANNELS}")
        if not self.adjacent:
            end = self.control_start(count)
            overlaps = self.pscch_start < self.subchannel_start(count) and self.first_block < end
            if overlaps or end > self.carrier_blocks:
                raise ValueError(
                    f"pscch_start: the control's blocks {self.pscch_start} to {end - 1} must lie "
                    "within the carrier, and outside the sub-channels"
                )
        return self
