"""Checks the keywords of `nr_sidelink`, and fills in those that were left open."""

from iciwin._contract.standards import NR_BETAS, NR_CARRIERS
from iciwin._standards.choices import choose, flag
from iciwin._standards.codes import decodable
from iciwin._standards.nr.pool import Subchannels
from iciwin._standards.nr.pssch import arrangement
from iciwin._standards.nr.sizes import SCHEMES
from iciwin._standards.sidelink.allocation import Allocations, Resolved
from iciwin._standards.sidelink.carrier import place
from iciwin._standards.sidelink.transmission import Settings

# The keywords whose values do not depend on the others.
_CHOICES = {
    "mcs_table": tuple(SCHEMES),
    "subcarrier_spacing_khz": tuple(NR_CARRIERS),
    "scrambling_id": range(2**16),
    "redundancy_version": range(4),
    "layers": (1, 2),
    "point_a": range(2200),
    "pscch_symbols": (2, 3),
    "sci2_bits": range(1, 141),
    "overhead": (0, 3, 6, 9),
}


def resolve(given: Settings, most_blocks: int | None = None) -> Resolved:
    """The settings of an allocation of at most `most_blocks`, by default the carrier's."""
    chosen: Settings = {name: choose(name, given[name], each) for name, each in _CHOICES.items()}
    schemes, spacing = len(SCHEMES[chosen["mcs_table"]]), chosen["subcarrier_spacing_khz"]
    mcs = choose("mcs", given["mcs"], range(schemes))
    carriers, bandwidth = NR_CARRIERS[spacing], given.get("bandwidth_mhz")
    if bandwidth is not None:
        bandwidth = choose("bandwidth_mhz", bandwidth, list(carriers))
    psfch, bit = flag("psfch", given["psfch"]), given.get("psfch_overhead")

    widest, blocks = most_blocks or carriers[bandwidth or 40], given.get("resource_blocks")
    pool = Subchannels(widest, given.get("subchannel_size"), given.get("pscch_resource_blocks"))
    if blocks is not None:
        blocks = pool.blocks(blocks)
    count, patterns = pool.dmrs(
        given.get("dmrs_symbols"), given.get("dmrs_patterns"), psfch, blocks
    )
    allowed = pool.allocations(count)
    if not allowed or (blocks and blocks not in allowed):
        allowed = pool.allocations(count, covered=True)
    rule = "a value of TS 38.213's Table 9.3-2"
    chosen |= {
        "slot": choose("slot", given["slot"], range(10 * spacing // 15)),
        "dmrs_symbols": count,
        "dmrs_patterns": patterns,
        "psfch": psfch,
        "psfch_overhead": psfch if bit is None else flag("psfch_overhead", bit),
        "sci2_beta": choose("sci2_beta", given["sci2_beta"], NR_BETAS, rule),
        "sci2_alpha": choose("sci2_alpha", given["sci2_alpha"], (0.5, 0.65, 0.8, 1.0)),
    }

    def at(mcs: int, blocks: int) -> Settings:
        size, control = allowed[blocks]
        placed = {"subchannel_size": size, "pscch_resource_blocks": control}
        return {"mcs": mcs, "resource_blocks": blocks} | placed | chosen

    def works(mcs: int, blocks: int, version: int) -> bool:
        code = arrangement(at(mcs, blocks)).code(version)
        return decodable(code, code.sent)

    offer = Allocations(
        schemes, list(allowed), lambda *of: arrangement(at(*of)).payload_bits, works
    )
    version = chosen["redundancy_version"]
    blocks, packet_bytes, doubt = offer.fit(mcs, blocks, given.get("packet_bytes"), version)
    bandwidth = bandwidth or min(b for b, n in carriers.items() if b >= 20 and n >= blocks)
    start = given.get("first_resource_block")
    first, config = place(blocks, start, carriers[bandwidth], given.get("fft_size"))
    placed = {
        "packet_bytes": packet_bytes,
        "fft_size": config["fft_size"],
        "bandwidth_mhz": bandwidth,
        "first_resource_block": None if start is None else first,
    }
    return Resolved(at(mcs, blocks) | placed, doubt)
