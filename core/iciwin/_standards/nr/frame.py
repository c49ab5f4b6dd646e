"""The function that users make NR sidelink's frames with."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from iciwin._contract import IciwinWarning
from iciwin._standards.frame import Frame
from iciwin._standards.nr import pssch
from iciwin._standards.nr.keywords import resolve
from iciwin._standards.slot_frame import in_pool


@in_pool("nr_sidelink")
def nr_sidelink(
    *,
    mcs: int = 11,
    packet_bytes: int | None = None,
    resource_blocks: int | None = None,
    dmrs_symbols: int | None = None,
    subcarrier_spacing_khz: int = 30,
    fft_size: int | None = None,
    bandwidth_mhz: int | None = None,
    first_resource_block: int | None = None,
    slot: int = 0,
    scrambling_id: int = 0,
    redundancy_version: int = 0,
    mcs_table: int = 1,
    psfch: bool = False,
    subchannel_size: int | None = None,
    pscch_symbols: int = 2,
    pscch_resource_blocks: int | None = None,
    dmrs_patterns: Iterable[int] | None = None,
    sci2_bits: int = 35,
    sci2_beta: float = 2.0,
    sci2_alpha: float = 1.0,
    overhead: int = 0,
    layers: int = 1,
    psfch_overhead: bool | None = None,
    point_a: int = 0,
    pool: Mapping[str, Any] | str | None = None,
    subchannel: int | None = None,
    control: Mapping[str, int] | None = None,
) -> Frame:
    """A slot of NR sidelink, from the symbol after the gain control's to the one before the guard.

    Args:
        mcs: The index in TS 38.214's Table 5.1.3.1-`mcs_table`.
        packet_bytes: What the transport block must hold. Default: all it can, or 300.
        resource_blocks: Whole sub-channels. Default: the fewest for the packet and the DMRS.
        dmrs_symbols: How many: 2, 3 or 4. Default: 2 on fewer than 20 resource blocks, and
            otherwise the most that the slot allows.
        subcarrier_spacing_khz: 15, 30 or 60.
        fft_size: A multiple of 128. Default: the power of two that holds the carrier.
        bandwidth_mhz: The carrier's: 10, 20, 30 or 40. Default: 20, or more if need be.
        first_resource_block: Where the allocation starts in the carrier, which also sets its
            pilots. Default: centred on DC, with the pilots of block 0 onwards.
        slot: Its number in the frame of 10 ms.
        scrambling_id: N_ID, the control channel's CRC mod 2¹⁶.
        redundancy_version: 0 to 3.
        mcs_table: 1, 2 (up to 256-QAM) or 3 (low rates).
        psfch: Whether the feedback channel takes three of the slot's symbols.
        subchannel_size: In resource blocks. Default: the smallest that gives the allocation.
        pscch_symbols: The control channel's length, 2 or 3.
        pscch_resource_blocks: Its width. Default: 10, or all of a sub-channel of 12 or 15.
        dmrs_patterns: The counts of DMRS symbols that the pool allows. Their mean sets the size
            of the transport block. Default: only `dmrs_symbols`.
        sci2_bits: The second-stage control's payload; format 2-A has 35.
        sci2_beta: Its offset β, from TS 38.213's Table 9.3-2.
        sci2_alpha: The most of the slot that it may take: 0.5, 0.65, 0.8 or 1.
        overhead: sl-X-Overhead: 0, 3, 6 or 9.
        layers: 1 or 2. Each has unit power.
        psfch_overhead: The control's bit that sizes the transport block for a slot with a feedback
            channel. Default: `psfch`.
        point_a: How many resource blocks below the carrier the pilots count from.
        pool: The resource pool, as a receiver's `standard`. The frame then sends real control, and
            has a `slot_grid` and a `waveform`. Keywords that are left out follow the pool, the
            allocation starts at its first sub-channel, and the control sets `scrambling_id`.
        subchannel: With a pool, in place of `first_resource_block`.
        control: With a pool, the control's other fields, such as `priority` and `source`.

    Raises:
        ConfigError: The standard does not allow this. It names the nearest that it does.

    >>> nr_sidelink(mcs=11, packet_bytes=300).describe()
    'NR sidelink MCS 11, 20 resource blocks at 30 kHz, 4 DMRS, 16-QAM, 2976 bits at rate 0.36'
    """
    settings, doubt = resolve(dict(locals()))
    if detail := doubt():
        warnings.warn(IciwinWarning("undecodable", detail), stacklevel=3)
    return pssch.frame(settings)
