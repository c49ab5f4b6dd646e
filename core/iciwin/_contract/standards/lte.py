"""LTE-V2X: the pool that senders agree on, and what each of them chooses."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from iciwin._contract.fields import Flag, Integer
from iciwin._contract.standards.pool import Count, Keywords, Sidelink, one_of

LTE_CARRIERS = {10: 50, 20: 100}  # resource blocks, by bandwidth in MHz
LTE_PSCCH_BLOCKS = 2
# By whether the control channel lies beside the shared one.
LTE_SUBCHANNELS = {
    True: (5, 6, 10, 15, 20, 25, 50, 75, 100),
    False: (4, 5, 6, 8, 9, 10, 12, 15, 16, 18, 20, 30, 48, 72, 96),
}
_MOST_SUBCHANNELS = 20


class LtePool(Sidelink):
    """An LTE-V2X carrier and its resource pool."""

    name: Literal["lte_v2x"] = "lte_v2x"
    bandwidth_mhz: Annotated[Integer, one_of(LTE_CARRIERS)] = 10
    subchannel_size: Count = 10
    adjacent: Flag = Field(
        default=True,
        description="Whether the control takes the first two blocks of a sub-channel. Otherwise "
        "it has a pool of its own, and the sub-channels by default follow that.",
    )
    pscch_start: Count = Field(default=0, description="The first block of that pool.")

    @property
    def spacing_hz(self) -> float:
        """The spacing of the carriers."""
        return 15e3

    @property
    def carrier_blocks(self) -> int:
        """The carrier's resource blocks."""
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

    def control_start(self, subchannel: int) -> int:
        """The first resource block of a sub-channel's control."""
        if self.adjacent:
            return self.subchannel_start(subchannel)
        return self.pscch_start + LTE_PSCCH_BLOCKS * subchannel

    def data_start(self, subchannel: int) -> int:
        """The first resource block of a shared channel that starts in this sub-channel."""
        return self.subchannel_start(subchannel) + LTE_PSCCH_BLOCKS * self.adjacent

    def config_fields(self, fft_size: int | None = None) -> dict[str, Any]:
        """The fields of Config that the standard fills. ValueError if `fft_size` does not fit."""
        return super().config_fields(fft_size) | {"frequency_shift": 0.5}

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


class LteControl(Keywords):
    """The fields of SCI format 1 that do not follow from the other keywords."""

    priority: Count = 0
    reservation: Count = Field(default=0, description="0 is none; 1 to 10 count 100 ms.")
    time_gap: Count = Field(default=0, description="Subframes to the other transmission, if any.")
    other_subchannel: Count = Field(default=0, description="Where that one starts.")
    reserved: Count = 0
    cyclic_shift: Count = Field(default=0, description="0, 3, 6 or 9, of the control's pilots.")


class LteTransmission(Keywords):
    """One sender's keywords, as for `lte_v2x`. Those that are left out follow the pool."""

    mcs: Count | None = None
    packet_bytes: Count | None = None
    resource_blocks: Count | None = None
    first_resource_block: Count | None = None
    subchannel: Count | None = Field(default=None, description="In place of the first block.")
    subframe: Count | None = None
    scrambling_id: Count | None = None
    redundancy_version: Count | None = None
    transmission_format: Count | None = None
    whole_subframe: Flag | None = None
    control: LteControl | None = None
    # A frame's `settings` repeat what the pool says.
    fft_size: Count | None = None
    bandwidth_mhz: Count | None = None
    subchannel_size: Count | None = None
    adjacent: Flag | None = None
