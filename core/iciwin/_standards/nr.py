"""NR sidelink's shared channel, PSSCH, on one layer."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from iciwin._standards.allocation import Allocations
from iciwin._standards.carrier import place, timing
from iciwin._standards.choices import choose, flag
from iciwin._standards.codes import decodable, gold
from iciwin._standards.frame import Frame, Layout
from iciwin._standards.nr_pool import Pool
from iciwin._standards.nr_sizes import SCHEMES
from iciwin._standards.nr_slot import CONTROL, DATA, PILOT, Slot

# Band n47's resource blocks, by spacing in kHz and then by bandwidth in MHz.
_CARRIERS = {
    15: {10: 52, 20: 106, 30: 160, 40: 216},
    30: {10: 24, 20: 51, 30: 78, 40: 106},
    60: {10: 11, 20: 24, 30: 38, 40: 51},
}
# fmt: off
_BETAS = (1.125, 1.25, 1.375, 1.625, 1.75, 2.0, 2.25, 2.5, 2.875, 3.125, 3.5, 4.0, 5.0, 6.25, 8.0,
          10.0, 12.625, 15.875, 20.0)
# fmt: on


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
) -> Frame:
    """A slot of NR sidelink, from the symbol after the gain control's to the one before the guard.

    Args:
        mcs: The index in TS 38.214's Table 5.1.3.1-`mcs_table`.
        packet_bytes: What the transport block must hold. Default: all it can, or 300.
        resource_blocks: Whole sub-channels. Default: the fewest for the packet and the DMRS.
        dmrs_symbols: How many: 2, 3 or 4. Default: the most that the slot allows. More than 2
            need 20 resource blocks.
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

    Raises:
        ConfigError: The standard does not allow this. It names the nearest that it does.

    >>> nr_sidelink(mcs=11, packet_bytes=300).describe()
    'NR sidelink MCS 11, 20 resource blocks at 30 kHz, 4 DMRS, 16-QAM, 2976 bits at rate 0.36'
    """
    mcs_table = choose("mcs_table", mcs_table, list(SCHEMES))
    schemes = SCHEMES[mcs_table]
    mcs = choose("mcs", mcs, range(len(schemes)))
    spacing = choose("subcarrier_spacing_khz", subcarrier_spacing_khz, list(_CARRIERS))
    carriers = _CARRIERS[spacing]
    if bandwidth_mhz is not None:
        bandwidth_mhz = choose("bandwidth_mhz", bandwidth_mhz, list(carriers))
    widest = carriers[bandwidth_mhz or 40]
    slot = choose("slot", slot, range(10 * spacing // 15))
    identity = choose("scrambling_id", scrambling_id, range(2**16))
    version = choose("redundancy_version", redundancy_version, range(4))
    psfch = flag("psfch", psfch)

    pool = Pool(widest, subchannel_size, pscch_resource_blocks)
    if resource_blocks is not None:
        resource_blocks = pool.blocks(resource_blocks)
    count, patterns = pool.dmrs(dmrs_symbols, dmrs_patterns, psfch, resource_blocks)
    allowed = pool.allocations(count)
    model = Slot(
        0,
        *schemes[mcs],
        psfch=psfch,
        dmrs_symbols=count,
        dmrs_patterns=patterns,
        pscch_symbols=choose("pscch_symbols", pscch_symbols, (2, 3)),
        pscch_blocks=0,
        sci2_bits=choose("sci2_bits", sci2_bits, range(1, 141)),
        sci2_beta=choose("sci2_beta", sci2_beta, _BETAS, "a value of TS 38.213's Table 9.3-2"),
        sci2_alpha=choose("sci2_alpha", sci2_alpha, (0.5, 0.65, 0.8, 1.0)),
        overhead=choose("overhead", overhead, (0, 3, 6, 9)),
    )

    def arranged(mcs: int, blocks: int) -> Slot:
        (width, rate), control = schemes[mcs], allowed[blocks][1]
        return replace(model, blocks=blocks, width=width, rate=rate, pscch_blocks=control)

    def works(mcs: int, blocks: int, version: int) -> bool:
        code = arranged(mcs, blocks).code(version)
        return decodable(code, code.sent)

    offer = Allocations(len(schemes), list(allowed), lambda *at: arranged(*at).payload_bits, works)
    blocks, packet_bytes = offer.fit(mcs, resource_blocks, packet_bytes, version)
    chosen = arranged(mcs, blocks)
    bandwidth = bandwidth_mhz or min(b for b, n in carriers.items() if b >= 20 and n >= blocks)
    first, config = place(blocks, first_resource_block, carriers[bandwidth], fft_size)

    roles, code = chosen.roles, chosen.code(version)
    layout = Layout(
        np.where(roles == PILOT, chosen.dmrs(first, slot, identity), 0),
        np.select([roles == DATA, roles == CONTROL], [chosen.width, 2]),
        np.flatnonzero(roles == DATA),
        *timing(config["fft_size"], spacing, slot, slice(1, 1 + chosen.length)),
    )
    settings = {
        "mcs": mcs,
        "packet_bytes": packet_bytes,
        "resource_blocks": blocks,
        "dmrs_symbols": count,
        "subcarrier_spacing_khz": spacing,
        "fft_size": config["fft_size"],
        "bandwidth_mhz": bandwidth,
        "first_resource_block": None if first_resource_block is None else first,
        "slot": slot,
        "scrambling_id": identity,
        "redundancy_version": version,
        "mcs_table": mcs_table,
        "psfch": psfch,
        "subchannel_size": allowed[blocks][0],
        "pscch_symbols": chosen.pscch_symbols,
        "pscch_resource_blocks": chosen.pscch_blocks,
        "dmrs_patterns": patterns,
        "sci2_bits": chosen.sci2_bits,
        "sci2_beta": chosen.sci2_beta,
        "sci2_alpha": chosen.sci2_alpha,
        "overhead": chosen.overhead,
    }
    scheme = f"MCS {mcs}" + f" of table {mcs_table}" * (mcs_table > 1)
    title = f"NR sidelink {scheme}, {blocks} resource blocks at {spacing} kHz, {count} DMRS"
    scrambling = gold(2**15 * identity + 1010, len(code.sent))
    return Frame(title, settings, config, 1e3 * spacing, layout, code, scrambling)
