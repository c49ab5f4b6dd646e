"""The function that users make LTE-V2X's frames with."""

import warnings
from collections.abc import Mapping
from typing import Any

from iciwin._contract import IciwinWarning
from iciwin._standards.frame import Frame
from iciwin._standards.lte import pssch
from iciwin._standards.lte.keywords import resolve
from iciwin._standards.slot_frame import in_pool


@in_pool("lte_v2x")
def lte_v2x(
    *,
    mcs: int = 7,
    packet_bytes: int | None = None,
    resource_blocks: int | None = None,
    fft_size: int | None = None,
    bandwidth_mhz: int | None = None,
    first_resource_block: int | None = None,
    subframe: int = 0,
    scrambling_id: int = 0,
    redundancy_version: int = 0,
    subchannel_size: int | None = None,
    whole_subframe: bool = False,
    transmission_format: int = 0,
    adjacent: bool = True,
    pool: Mapping[str, Any] | str | None = None,
    subchannel: int | None = None,
    control: Mapping[str, int] | None = None,
) -> Frame:
    """A subframe of LTE-V2X, from the symbol after the gain control's to the one before the guard.

    Args:
        mcs: 0 to 10 are QPSK, and 11 to 28 are 16-QAM. In format 1, 21 to 31 are 64-QAM.
        packet_bytes: What the transport block must hold. Default: all it can, or 300.
        resource_blocks: Without the control channel's two. Default: the fewest that carry it.
        fft_size: A multiple of 128. Default: the power of two that holds the carrier.
        bandwidth_mhz: The carrier's: 10 or 20. Default: 10, or 20 if need be.
        first_resource_block: Where the shared channel starts in the carrier. Default: centred.
        subframe: Its number in the pool, mod 10.
        scrambling_id: N_ID^X, the control channel's CRC.
        redundancy_version: 0 to 3. A retransmission has 2.
        subchannel_size: Allow only what fills such sub-channels, beside the control channel.
        whole_subframe: All 14 symbols, for a receiver whose gain is settled before the first.
        transmission_format: 1 is Release 15's, whose code leaves out the guard symbol.
        adjacent: Whether the control channel takes two blocks of the first sub-channel.
        pool: The resource pool, as a receiver's `standard`. The frame then sends real control, and
            has a `slot_grid` and a `waveform`. Keywords that are left out follow the pool, the
            allocation starts at its first sub-channel, and the control sets `scrambling_id`.
        subchannel: With a pool, in place of `first_resource_block`.
        control: With a pool, the control's other fields, such as `priority` and `time_gap`.

    Raises:
        ConfigError: The standard does not allow this. It names the nearest that it does.

    >>> lte_v2x(mcs=7, packet_bytes=300).describe()
    'LTE-V2X MCS 7, 20 resource blocks, QPSK, 2472 bits at rate 0.64'
    """
    settings, doubt = resolve(dict(locals()))
    if detail := doubt():
        warnings.warn(IciwinWarning("undecodable", detail), stacklevel=3)
    return pssch.frame(settings)
