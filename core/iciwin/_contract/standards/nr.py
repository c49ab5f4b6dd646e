"""NR sidelink: the pool that senders agree on, and what each of them chooses."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from iciwin._contract.fields import Flag, Integer, Listed, Numeric
from iciwin._contract.standards.pool import Count, Keywords, Sidelink, one_of

# Band n47's resource blocks, by spacing in kHz and then by bandwidth in MHz.
NR_CARRIERS = {
    15: {10: 52, 20: 106, 30: 160, 40: 216},
    30: {10: 24, 20: 51, 30: 78, 40: 106},
    60: {10: 11, 20: 24, 30: 38, 40: 51},
}
NR_SUBCHANNELS = (10, 12, 15, 20, 25, 50, 75, 100)
NR_PSCCH_BLOCKS = (10, 12, 15, 20, 25)
# fmt: off
NR_BETAS = (1.125, 1.25, 1.375, 1.625, 1.75, 2.0, 2.25, 2.5, 2.875, 3.125, 3.5, 4.0, 5.0, 6.25, 8.0,
            10.0, 12.625, 15.875, 20.0)
# fmt: on

_Beta = Annotated[float, Numeric, one_of(NR_BETAS)]
_Table = Annotated[Integer, one_of((1, 2, 3))]
_Dmrs = Annotated[Integer, one_of((2, 3, 4))]
_Patterns = Annotated[tuple[_Dmrs, ...], Field(min_length=1, max_length=3), Listed]


class NrPool(Sidelink):
    """An NR sidelink carrier and its resource pool."""

    name: Literal["nr_sidelink"] = "nr_sidelink"
    bandwidth_mhz: Annotated[Integer, one_of(NR_CARRIERS[15])] = 20
    subcarrier_spacing_khz: Annotated[Integer, one_of(NR_CARRIERS)] = 30
    subchannel_size: Annotated[Integer, one_of(NR_SUBCHANNELS)] = 10
    point_a: Annotated[int, Field(ge=0, le=2199), Numeric] = Field(
        default=0, description="How many resource blocks below the carrier the pilots count from."
    )
    pscch_symbols: Annotated[Integer, one_of((2, 3))] = 2
    pscch_resource_blocks: Annotated[Integer, one_of(NR_PSCCH_BLOCKS)] | None = Field(
        default=None, description="Default: 10, or all of a sub-channel of 12 or 15."
    )
    pscch_scrambling_id: Count = Field(default=0, description="sl-DMRS-ScrambleID.")
    dmrs_patterns: _Patterns | None = Field(
        default=None, description="The counts of DMRS symbols to choose from. Default: 2, 3 and 4."
    )
    sci2_beta: Annotated[tuple[_Beta, ...], Field(min_length=1, max_length=4), Listed] = Field(
        default=(2.0, 2.5, 3.5, 5.0), description="The offsets to choose from, the default first."
    )
    sci2_alpha: Annotated[float, Numeric, one_of((0.5, 0.65, 0.8, 1.0))] = 1.0
    mcs_table: Annotated[tuple[_Table, ...], Field(min_length=1, max_length=3), Listed] = Field(
        default=(1,), description="The tables to choose from, the default first. 1 is always one."
    )
    overhead: Annotated[Integer, one_of((0, 3, 6, 9))] = 0
    psfch_period: Annotated[Integer, one_of((0, 1, 2, 4))] = Field(
        default=0, description="Every so many slots have a feedback channel; 0 is none."
    )
    max_reserved: Annotated[Integer, one_of((2, 3))] = Field(
        default=2, description="sl-MaxNumPerReserve: the resources that one control word names."
    )
    reservation_periods: Annotated[int, Field(ge=0, le=16), Numeric] = Field(
        default=0, description="The length of the pool's list of periods; 0 if it has none."
    )
    reserved_bits: Annotated[Integer, one_of((2, 3, 4))] = 2

    @property
    def spacing_hz(self) -> float:
        """The spacing of the carriers."""
        return 1e3 * self.subcarrier_spacing_khz

    @property
    def carrier_blocks(self) -> int:
        """The carrier's resource blocks."""
        return NR_CARRIERS[self.subcarrier_spacing_khz][self.bandwidth_mhz]

    @property
    def pscch_blocks(self) -> int:
        """The control channel's width."""
        size = self.subchannel_size
        return self.pscch_resource_blocks or (size if size < 20 else NR_PSCCH_BLOCKS[0])

    @property
    def patterns(self) -> tuple[int, ...]:
        """The counts of DMRS symbols, in the order that the control indexes them."""
        return self.dmrs_patterns or (2, 3, 4)

    @property
    def mcs_tables(self) -> tuple[int, ...]:
        """The MCS tables, in the order that the control indexes them."""
        return tuple(sorted({1, *self.mcs_table}))

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_fit()
        if self.pscch_blocks > self.subchannel_size:
            raise ValueError(
                f"pscch_resource_blocks: got {self.pscch_blocks}, expected at most "
                f"subchannel_size, {self.subchannel_size}"
            )
        if len(set(self.patterns)) < len(self.patterns):
            raise ValueError(f"dmrs_patterns: got {list(self.patterns)}, expected each count once")
        return self


class NrControl(Keywords):
    """The fields of SCI 1-A and of the second stage that do not follow from the other keywords."""

    priority: Count = 0
    frequency_resource: Count | None = Field(
        default=None, description="FRIV. Default: later resources start at sub-channel 0."
    )
    time_resource: Count = Field(default=0, description="TRIV; 0 reserves nothing.")
    reservation_period: Count = 0
    sci2_format: Count = Field(default=0, description="0 is 2-A, and 1 is 2-B.")
    reserved: Count = 0
    harq_process: Count = 0
    ndi: Count = 0
    source: Count = 0
    destination: Count = 0
    feedback_enabled: Count = 0
    cast_type: Count = 0
    csi_request: Count = 0
    zone: Count = 0
    range: Count = 0
    cover: Count = Field(default=0, description="0 to 2: the cover of the control's pilots.")


class NrTransmission(Keywords):
    """One sender's keywords, as for `nr_sidelink`. Those that are left out follow the pool."""

    mcs: Count | None = None
    packet_bytes: Count | None = None
    resource_blocks: Count | None = None
    first_resource_block: Count | None = None
    subchannel: Count | None = Field(default=None, description="In place of the first block.")
    dmrs_symbols: Count | None = None
    layers: Count | None = None
    slot: Count | None = None
    scrambling_id: Count | None = None
    redundancy_version: Count | None = None
    mcs_table: Count | None = None
    psfch: Flag | None = None
    psfch_overhead: Flag | None = None
    dmrs_patterns: _Patterns | None = None
    sci2_bits: Count | None = None
    sci2_beta: _Beta | None = None
    control: NrControl | None = None
    # A frame's `settings` repeat what the pool says.
    fft_size: Count | None = None
    bandwidth_mhz: Count | None = None
    subcarrier_spacing_khz: Count | None = None
    subchannel_size: Count | None = None
    point_a: Count | None = None
    pscch_symbols: Count | None = None
    pscch_resource_blocks: Count | None = None
    sci2_alpha: Annotated[float, Numeric] | None = None
    overhead: Count | None = None
