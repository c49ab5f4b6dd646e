"""The function that users make LTE-V2X's frames with."""

import warnings
from collections.abc import Mapping
from typing import Any

from iciwin._contract import IciwinWarning
from iciwin._standards.frame import Frame
from iciwin._standards.lte import pssch
from iciwin._standards.lte.keywords import resolve
from iciwin._standards.sidelink.slot_frame import in_pool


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

    Raises:
        ConfigError: The standard does not allow this. It names the nearest that it does.

    >>> lte_v2x(mcs=7, packet_bytes=300).describe()
    'LTE-V2X MCS 7, 20 resource blocks, QPSK, 2472 bits at rate 0.64'
    """
    settings, doubt = resolve(dict(locals()))
    if detail := doubt():
        warnings.warn(IciwinWarning("undecodable", detail), stacklevel=3)
    return pssch.frame(settings)
