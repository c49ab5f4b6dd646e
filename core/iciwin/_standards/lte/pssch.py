"""LTE-V2X's shared channel, PSSCH, from its settings: TS 36.211 9.3 and 9.8."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK, LTE_CARRIERS, SLOT
from iciwin._standards.codes import Indices, Turbo, gold
from iciwin._standards.frame import Frame, Layout
from iciwin._standards.mapping import Mapping
from iciwin._standards.sidelink.carrier import place, timing
from iciwin._standards.sidelink.rules import DmrsChoices
from iciwin._standards.sidelink.transmission import Pssch, Settings

SCHEMES = (29, 32)  # by transmission format
DMRS = np.array([2, 5, 8, 11])
DATA = np.setdiff1d(np.arange(SLOT), DMRS)
# The widths that SC-FDMA allows, in resource blocks: products of 2s, 3s and 5s.
WIDTHS = [blocks for blocks in range(3, 97) if 30**6 % blocks == 0]

_FIRST_16QAM, _FIRST_64QAM, _GROUPS = 11, 21, 30
_OF_THE_SENDER = itemgetter("resource_blocks", "first_resource_block", "scrambling_id")
_TWELFTHS = np.exp(2j * np.pi * np.arange(12) / 12)


@cache
def _sizes() -> dict[int, list[int]]:
    """By resource blocks, the transport block of each I_TBS that an MCS stands for."""
    lines = files(__package__).joinpath("sizes.txt").read_text("ascii").splitlines()
    rows = [list(map(int, line.split())) for line in lines if not line.startswith("#")]
    return {row[0]: row[1:] for row in rows}


def payload_bits(mcs: int, blocks: int, release_15: int) -> int:
    """The transport block, TS 36.213 14.1.1."""
    column = 4 * blocks // 5 if release_15 else blocks
    return _sizes()[column][mcs - (mcs >= _FIRST_16QAM) - (mcs >= _FIRST_64QAM)]


def _symbols(whole: bool) -> slice:
    return slice(0 if whole else 1, SLOT - 1)


def _elements(blocks: int, release_15: int, whole: bool) -> Indices:
    """The channel interleaver fills the symbols in turn.

    Format 0 is matched to all ten, though the guard then takes the last one's place.
    """
    rows = DATA[: len(DATA) - release_15]
    places = (rows - _symbols(whole).start) * BLOCK * blocks + np.arange(BLOCK * blocks)[:, None]
    return np.where(rows < SLOT - 1, np.maximum(places, -1), -1).ravel()


@lru_cache(maxsize=32)
def mapped(mcs: int, blocks: int, release_15: int, version: int, whole: bool) -> Mapping:
    """The code on the grid."""
    width = 2 if mcs < _FIRST_16QAM else 6 if release_15 and mcs >= _FIRST_64QAM else 4
    elements = _elements(blocks, release_15, whole)
    code = Turbo(payload_bits(mcs, blocks, release_15), len(elements), width, version)
    return Mapping(code, elements)


@cache
def _base_sequences(carriers: int) -> NDArray[np.complex128]:
    """[30, K], the Zadoff–Chu sequence of each group."""
    length = next(
        odd
        for odd in range(carriers - 1, 0, -2)
        if all(odd % factor for factor in range(3, math.isqrt(odd) + 1, 2))
    )
    roots = (2 * length * np.arange(1, _GROUPS + 1)[:, None] + 31) // 62
    n = np.arange(carriers)
    return np.asarray(np.exp(-2j * np.pi * (roots * (n * (n + 1) // 2) % length) / length))


@cache
def _single_sequences(carriers: int) -> NDArray[np.complex64]:
    return _base_sequences(carriers).astype(np.complex64)


@lru_cache(maxsize=64)
def _cyclic_shift(carriers: int, twelfths: int) -> NDArray[np.complex128]:
    return _TWELFTHS.take(twelfths * np.arange(carriers) % 12)


@lru_cache(maxsize=8)
def _groups(identity: int) -> Indices:
    """[10 subframes, 4], the hopping group of each symbol's sequence."""
    hops = np.packbits(gold(identity // _GROUPS, 10 * 32), bitorder="little").reshape(10, -1)
    return np.add(hops, identity // 16, dtype=np.int64) % _GROUPS


def dmrs(settings: Settings) -> tuple[Indices, NDArray[np.complex128]]:
    """The subframe's symbols with pilots, and their values, [4, K], with their shift and cover."""
    carriers, identity = BLOCK * settings["resource_blocks"], settings["scrambling_id"]
    values = _base_sequences(carriers).take(_groups(identity)[settings["subframe"]], axis=0)
    values *= _cyclic_shift(carriers, identity // 2 % 8)
    if identity % 2:
        values[1::2] *= -1
    return DMRS, values


def dmrs_choices(options: Sequence[Settings]) -> Iterator[DmrsChoices]:
    """See `Sidelink`. A sender's subframes differ only in their groups."""
    for (blocks, _, identity), alike in groupby(options, _OF_THE_SENDER):
        subframes, sequences = [x["subframe"] for x in alike], _single_sequences(BLOCK * blocks)
        for first in range(0, len(subframes), 10):
            groups = _groups(identity).take(subframes[first : first + 10], axis=0)
            yield DmrsChoices(DMRS, sequences, groups, -(identity // 2 % 8) / 12)


@lru_cache(maxsize=32)
def _bits(blocks: int, width: int, whole: bool) -> Indices:
    bits = np.zeros((SLOT, 1, BLOCK * blocks), np.int64)
    bits[DATA] = width
    return bits[_symbols(whole)]


def shared(settings: Settings) -> Pssch:
    """The channel, up to the guard symbol."""
    blocks, whole = settings["resource_blocks"], settings["whole_subframe"]
    release_15, version = settings["transmission_format"], settings["redundancy_version"]
    mapping, symbols = mapped(settings["mcs"], blocks, release_15, version, whole), _symbols(whole)
    bits = _bits(blocks, mapping.width, whole)
    pilots, rows = np.zeros(bits.shape, np.complex128), [x - symbols.start for x in DMRS.tolist()]
    pilots[rows[0] : rows[-1] + 1 : rows[1] - rows[0], 0] = dmrs(settings)[1]
    # The scrambler follows the grid, from its first symbol on.
    lost = symbols.start * BLOCK * blocks * mapping.width
    seed = 2**14 * settings["scrambling_id"] + 2**9 * settings["subframe"] + 510
    flips = gold(seed, lost + len(mapping.heard))[lost:]
    return Pssch(symbols, pilots, bits, mapping, flips, rows, spread=True)


def frame(settings: Settings) -> Frame:
    """The channel as a user's frame. A whole subframe has the guard symbol too."""
    channel, blocks = shared(settings), settings["resource_blocks"]
    release_15, whole = settings["transmission_format"], settings["whole_subframe"]
    widest = LTE_CARRIERS[settings["bandwidth_mhz"]]
    _, config = place(blocks, settings["first_resource_block"], widest, settings["fft_size"])
    config |= {"spreading": "dft", "frequency_shift": 0.5}
    guard = (0, whole), (0, 0)
    layout = Layout(
        np.pad(channel.pilots[:, 0], guard),
        np.pad(channel.bits[:, 0], guard),
        _elements(blocks, release_15, whole),
        *timing(config["fft_size"], 15, 0, slice(0, SLOT) if whole else channel.symbols),
    )
    scheme = f"MCS {settings['mcs']}" + " of format 1" * release_15
    title = f"LTE-V2X {scheme}, {blocks} resource blocks"
    return Frame(title, settings, config, 15e3, layout, channel.mapping.code, channel.flips)
