"""NR sidelink: the pool that senders agree on, and what each of them chooses."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from iciwin._contract.fields import Count, Flag, Integer, Keywords, Listed, Numeric, optional
from iciwin._contract.standards.base import TransmissionFields
from iciwin._contract.standards.pool import (
    FLEET_PRIORITY,
    SIDELINK_PARTS,
    SidelinkPool,
    SidelinkSender,
    one_of,
)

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
_FARTHEST_RESERVED = 31  # slots

_Beta = Annotated[float, Numeric, one_of(NR_BETAS)]
_Table = Annotated[Integer, one_of((1, 2, 3))]
_Dmrs = Annotated[Integer, one_of((2, 3, 4))]
_Patterns = Annotated[tuple[_Dmrs, ...], Field(min_length=1, max_length=3), Listed]


class NrControl(Keywords):
    """The fields of SCI 1-A and of the second stage that do not follow from the other keywords."""

    priority: Count = 0
    frequency_resource: Count | None = optional(
        "FRIV. Default: later resources start at sub-channel 0."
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


class NrTransmission(TransmissionFields):
    """One sender's keywords, as for `nr_sidelink`. Those that are left out follow the pool."""

    mcs: Count | None = optional("The index in TS 38.214's Table 5.1.3.1-`mcs_table`.")
    packet_bytes: Count | None = optional(
        "What the transport block must hold. Default: all it can, or 300."
    )
    resource_blocks: Count | None = optional(
        "Whole sub-channels. Default: the fewest for the packet and the DMRS."
    )
    first_resource_block: Count | None = optional(
        "Where the allocation starts in the carrier, which also sets its pilots. Default: centred"
        " on DC, with the pilots of block 0 onwards."
    )
    subchannel: Count | None = optional("With a pool, in place of `first_resource_block`.")
    dmrs_symbols: Count | None = optional(
        "How many: 2, 3 or 4. Default: 2 on fewer than 20 resource blocks, and otherwise the most"
        " that the slot allows."
    )
    layers: Count | None = optional("1 or 2. Each has unit power.")
    slot: Count | None = optional("Its number in the frame of 10 ms.")
    scrambling_id: Count | None = optional("N_ID, the control channel's CRC mod 2¹⁶.")
    redundancy_version: Count | None = optional("0 to 3.")
    mcs_table: Count | None = optional("1, 2 (up to 256-QAM) or 3 (low rates).")
    psfch: Flag | None = optional("Whether the feedback channel takes three of the slot's symbols.")
    psfch_overhead: Flag | None = optional(
        "The control's bit that sizes the transport block for a slot with a feedback channel. "
        "Default: `psfch`."
    )
    dmrs_patterns: _Patterns | None = optional(
        "The counts of DMRS symbols that the pool allows. Their mean sets the size of the "
        "transport block. Default: only `dmrs_symbols`."
    )
    sci2_bits: Count | None = optional("The second-stage control's payload; format 2-A has 35.")
    sci2_beta: _Beta | None = optional("Its offset β, from TS 38.213's Table 9.3-2.")
    control: NrControl | None = optional(
        "With a pool, the control's other fields, such as `priority` and `source`."
    )
    # A frame's `settings` repeat what the pool says.
    fft_size: Count | None = optional(
        "A multiple of 128. Default: the power of two that holds the carrier."
    )
    bandwidth_mhz: Count | None = optional(
        "The carrier's: 10, 20, 30 or 40. Default: 20, or more if need be."
    )
    subcarrier_spacing_khz: Count | None = optional("15, 30 or 60.")
    subchannel_size: Count | None = optional(
        "In resource blocks. Default: the smallest that gives the allocation."
    )
    point_a: Count | None = optional(
        "How many resource blocks below the carrier the pilots count from."
    )
    pscch_symbols: Count | None = optional("The control channel's length, 2 or 3.")
    pscch_resource_blocks: Count | None = optional(
        "Its width. Default: 10, or all of a sub-channel of 12 or 15."
    )
    sci2_alpha: Annotated[float, Numeric] | None = optional(
        "The most of the slot that it may take: 0.5, 0.65, 0.8 or 1."
    )
    overhead: Count | None = optional("sl-X-Overhead: 0, 3, 6 or 9.")


class NrSender(NrTransmission, SidelinkSender):
    """One transmission in a scene of NR sidelink."""

    slot: Count | None = optional("When it sends. Default: 0.")


class NrPool(SidelinkPool):
    """An NR sidelink carrier and its resource pool."""

    title = "NR sidelink"
    transmission, sender = NrTransmission, NrSender
    parts = SIDELINK_PARTS | {
        "frame": "iciwin._standards:nr_sidelink",
        "rules": "iciwin._standards.nr.sidelink:NrSidelink",
    }
    carrier_phase = copies_first_symbol = True
    leakage_db = -28.0
    redundancy_versions = (0, 2, 3, 1)

    name: Literal["nr_sidelink"] = "nr_sidelink"
    bandwidth_mhz: Annotated[Integer, one_of(NR_CARRIERS[15])] = 20
    subcarrier_spacing_khz: Annotated[Integer, one_of(NR_CARRIERS)] = 30
    subchannel_size: Annotated[Integer, one_of(NR_SUBCHANNELS)] = 10
    point_a: Annotated[int, Field(ge=0, le=2199), Numeric] = Field(
        default=0, description="How many resource blocks below the carrier the pilots count from."
    )
    pscch_symbols: Annotated[Integer, one_of((2, 3))] = 2
    pscch_resource_blocks: Annotated[Integer, one_of(NR_PSCCH_BLOCKS)] | None = optional(
        "Default: 10, or all of a sub-channel of 12 or 15."
    )
    pscch_scrambling_id: Count = Field(default=0, description="sl-DMRS-ScrambleID.")
    dmrs_patterns: _Patterns | None = optional(
        "The counts of DMRS symbols to choose from. Default: 2, 3 and 4."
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

    @classmethod
    def usual_pools(cls) -> Iterator[dict[str, Any]]:
        for size, mhz, khz in product(NR_PSCCH_BLOCKS, (10, 20, 40), NR_CARRIERS):
            yield {"bandwidth_mhz": mhz, "subcarrier_spacing_khz": khz, "subchannel_size": size}

    @property
    def spacing_hz(self) -> float:
        return 1e3 * self.subcarrier_spacing_khz

    @property
    def carrier_blocks(self) -> int:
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

    def fleet_control(self, blocks: int, later: Sequence[tuple[int, int]]) -> dict[str, int]:
        """The reservations are TRIV and FRIV, of TS 38.214 8.1.5."""
        named = [each for each in later if each[0] <= _FARTHEST_RESERVED][: self.max_reserved - 1]
        (first, start), (second, next_start) = [*named, (0, 0), (0, 0)][:2]
        time, between = first, second - first - 1
        if second:
            time = 30 * between + first + 31 if between <= 15 else 30 * (30 - between) + 62 - first
        count, length = self.subchannel_count, blocks // self.subchannel_size
        shorter = sum((count - each) ** (self.max_reserved - 1) for each in range(length - 1))
        return {
            "priority": FLEET_PRIORITY,
            "reservation_period": int(self.reservation_periods > 1),
            "time_resource": time,
            "frequency_resource": shorter + start + next_start * (count + 1 - length),
        }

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
