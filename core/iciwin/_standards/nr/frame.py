"""The function that users make NR sidelink's frames with."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from iciwin._contract import IciwinWarning
from iciwin._standards.frame import Frame
from iciwin._standards.nr import pssch
from iciwin._standards.nr.keywords import resolve
from iciwin._standards.sidelink.slot_frame import in_pool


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

    Raises:
        ConfigError: The standard does not allow this. It names the nearest that it does.

    >>> nr_sidelink(mcs=11, packet_bytes=300).describe()
    'NR sidelink MCS 11, 20 resource blocks at 30 kHz, 4 DMRS, 16-QAM, 2976 bits at rate 0.36'
    """
    settings, doubt = resolve(dict(locals()))
    if detail := doubt():
        warnings.warn(IciwinWarning("undecodable", detail), stacklevel=3)
    return pssch.frame(settings)
