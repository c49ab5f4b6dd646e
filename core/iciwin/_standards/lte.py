"""LTE-V2X's shared channel, PSSCH, in modes 3 and 4 of Release 14: TS 36.211 9.3 and 9.8."""

import math
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.allocation import Allocations
from iciwin._standards.carrier import BLOCK, SLOT, place, timing
from iciwin._standards.choices import choose, flag
from iciwin._standards.codes import Turbo, decodable, gold
from iciwin._standards.frame import Frame, Layout

_CARRIERS = {10: 50, 20: 100}  # resource blocks, by bandwidth in MHz
_SUBCHANNELS = (5, 6, 10, 15, 20, 25, 50, 75, 100)
_PSCCH_BLOCKS = 2
_SCHEMES, _FIRST_16QAM = 21, 11
_DMRS = [2, 5, 8, 11]
# The code is matched to all ten, though the guard then takes the last one's place.
_DATA = [symbol for symbol in range(SLOT) if symbol not in _DMRS]


@cache
def _sizes() -> dict[int, list[int]]:
    """By resource blocks, the transport block of each I_TBS."""
    lines = files(__package__).joinpath("lte_sizes.txt").read_text("ascii").splitlines()
    rows = [list(map(int, line.split())) for line in lines if not line.startswith("#")]
    return {row[0]: row[1:] for row in rows}


def _width(mcs: int) -> int:
    return 2 if mcs < _FIRST_16QAM else 4


def _payload_bits(mcs: int, blocks: int) -> int:
    return _sizes()[blocks][mcs - (mcs >= _FIRST_16QAM)]


def _code(mcs: int, blocks: int, version: int) -> Turbo:
    return Turbo(_payload_bits(mcs, blocks), len(_DATA) * BLOCK * blocks, _width(mcs), version)


def _allocations(carrier_blocks: int, subchannel: int | None) -> tuple[list[int], str]:
    """The resource blocks that the shared channel may have, and their rule in words."""
    allowed = [blocks for blocks in _sizes() if blocks + _PSCCH_BLOCKS <= carrier_blocks]
    if subchannel is None:
        return allowed, f"a product of 2s, 3s and 5s from {allowed[0]} to {allowed[-1]}"
    rooms = range(subchannel - _PSCCH_BLOCKS, carrier_blocks - _PSCCH_BLOCKS + 1, subchannel)
    allowed = sorted({max(blocks for blocks in allowed if blocks <= room) for room in rooms})
    return allowed, f"one of {allowed}, which fill sub-channels of {subchannel} with the control"


def _dmrs(carriers: int, subframe: int, identity: int) -> NDArray[np.complex128]:
    """[4, K]: Zadoff–Chu sequences whose root hops, with a cyclic shift and a cover."""
    length = next(
        odd
        for odd in range(carriers - 1, 0, -2)
        if all(odd % factor for factor in range(3, math.isqrt(odd) + 1, 2))
    )
    hops = np.packbits(gold(identity // 30, 32 * (subframe + 1))[-32:], bitorder="little")
    groups = (hops.astype(np.int64) + identity // 16) % 30
    roots = (2 * length * (groups[:, None] + 1) + 31) // 62
    n = np.arange(carriers)
    turns = (identity // 2 % 8) * n % 12 / 12 - roots * (n * (n + 1) // 2) % length / length
    cover = (-1) ** (identity * np.arange(len(_DMRS))[:, None])
    return np.asarray(cover * np.exp(2j * np.pi * turns))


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
) -> Frame:
    """A subframe of LTE-V2X, from the symbol after the gain control's to the one before the guard.

    Args:
        mcs: 0 to 10 are QPSK, and 11 to 20 are 16-QAM.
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

    Raises:
        ConfigError: The standard does not allow this. It names the nearest that it does.

    >>> lte_v2x(mcs=7, packet_bytes=300).describe()
    'LTE-V2X MCS 7, 20 resource blocks, QPSK, 2472 bits at rate 0.64'
    """
    mcs = choose("mcs", mcs, range(_SCHEMES))
    if bandwidth_mhz is not None:
        bandwidth_mhz = choose("bandwidth_mhz", bandwidth_mhz, list(_CARRIERS))
    widest = _CARRIERS[bandwidth_mhz or 20]
    subframe = choose("subframe", subframe, range(10))
    identity = choose("scrambling_id", scrambling_id, range(2**16))
    version = choose("redundancy_version", redundancy_version, range(4))
    whole = flag("whole_subframe", whole_subframe)
    if subchannel_size is not None:
        sizes = [size for size in _SUBCHANNELS if size <= widest]
        subchannel_size = choose("subchannel_size", subchannel_size, sizes, f"one of {sizes}")
    allowed, rule = _allocations(widest, subchannel_size)
    if resource_blocks is not None:
        resource_blocks = choose("resource_blocks", resource_blocks, allowed, rule)
    heard = slice(0 if whole else 1, -1)

    def works(mcs: int, blocks: int, version: int) -> bool:
        code = _code(mcs, blocks, version)
        by_symbol = code.sent.reshape(BLOCK * blocks, len(_DATA), -1)
        return decodable(code, by_symbol[:, heard].ravel())

    offer = Allocations(_SCHEMES, allowed, _payload_bits, works)
    blocks, packet_bytes = offer.fit(mcs, resource_blocks, packet_bytes, version)
    bandwidth = bandwidth_mhz or min(b for b, n in _CARRIERS.items() if n >= blocks + _PSCCH_BLOCKS)
    first, config = place(blocks, first_resource_block, _CARRIERS[bandwidth], fft_size)
    config |= {"spreading": "dft", "frequency_shift": 0.5}

    carriers, width = BLOCK * blocks, _width(mcs)
    symbols = slice(0, SLOT) if whole else slice(1, SLOT - 1)
    pilots, bits = np.zeros((SLOT, carriers), np.complex128), np.zeros((SLOT, carriers), np.int64)
    pilots[_DMRS], bits[_DATA[heard]] = _dmrs(carriers, subframe, identity), width
    places = np.arange(SLOT * carriers).reshape(SLOT, carriers) - symbols.start * carriers
    # The channel interleaver fills the symbols in turn, but the scrambler follows the grid.
    elements = np.where(bits, places, -1)[_DATA].T.ravel()
    scrambling = gold(2**14 * identity + 2**9 * subframe + 510, width * len(elements))
    scrambling = scrambling.reshape(len(_DATA), carriers, width).swapaxes(0, 1).ravel()
    layout = Layout(
        pilots[symbols], bits[symbols], elements, *timing(config["fft_size"], 15, 0, symbols)
    )
    settings = {
        "mcs": mcs,
        "packet_bytes": packet_bytes,
        "resource_blocks": blocks,
        "fft_size": config["fft_size"],
        "bandwidth_mhz": bandwidth,
        "first_resource_block": None if first_resource_block is None else first,
        "subframe": subframe,
        "scrambling_id": identity,
        "redundancy_version": version,
        "subchannel_size": subchannel_size,
        "whole_subframe": whole,
    }
    title = f"LTE-V2X MCS {mcs}, {blocks} resource blocks"
    return Frame(title, settings, config, 15e3, layout, _code(mcs, blocks, version), scrambling)
