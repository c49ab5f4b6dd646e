"""NR's shared channel, PSSCH, from its settings."""

from functools import lru_cache
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK, NR_CARRIERS
from iciwin._standards.codes import Bits, Indices, gold
from iciwin._standards.frame import Frame, Layout
from iciwin._standards.mapping import Mapping, remembered
from iciwin._standards.nr.sizes import SCHEMES
from iciwin._standards.nr.slot import DATA, PSCCH, SCI2, Arrangement
from iciwin._standards.sidelink.carrier import place, timing
from iciwin._standards.sidelink.transmission import Pssch, Settings

_OF_ARRANGEMENT = itemgetter(
    *("resource_blocks", "layers", "psfch", "psfch_overhead", "dmrs_symbols", "pscch_symbols"),
    *("pscch_resource_blocks", "sci2_bits", "sci2_beta", "sci2_alpha", "overhead"),
)


def arrangement(settings: Settings) -> Arrangement:
    """Those of the settings that decide where things lie."""
    scheme = SCHEMES[settings["mcs_table"]][settings["mcs"]]
    return _arrangement(*scheme, tuple(settings["dmrs_patterns"]), *_OF_ARRANGEMENT(settings))


_arrangement = lru_cache(maxsize=256)(Arrangement)


def dmrs(settings: Settings) -> tuple[Indices, NDArray[np.complex128]]:
    """The slot's symbols with pilots, and port 1000's values, [symbols, K]."""
    slot = arrangement(settings)
    values = np.zeros((slot.dmrs_symbols, BLOCK * slot.blocks), np.complex128)
    _put_dmrs(slot, settings, values)
    return np.array(slot.dmrs_positions), values


def _put_dmrs(slot: Arrangement, settings: Settings, rows: NDArray[np.complex128]) -> None:
    first = settings["point_a"] + (settings["first_resource_block"] or 0)
    slot.put_dmrs(first, settings["slot"], settings["scrambling_id"], rows)


def scrambling(settings: Settings, length: int) -> Bits:
    """The sequence that the second stage and the data each start anew."""
    return gold(2**15 * settings["scrambling_id"] + 1010, length)


def _elements(slot: Arrangement) -> Indices:
    """The data's symbols go to the layers in turn."""
    rows, columns = np.nonzero(slot.roles == DATA)
    layers = rows[:, None] * slot.layers + np.arange(slot.layers)
    return np.ravel(layers * slot.roles.shape[1] + columns[:, None])


def _map(slot: Arrangement, version: int) -> Mapping:
    return Mapping(slot.code(version), _elements(slot))


def _bits(slot: Arrangement, known_stages: int) -> Indices:
    """[B, L, K], with the stages of the control that are not known as QPSK."""
    # The control channel has a port of its own, which need be neither of two layers'.
    first, second = slot.layers == 1 and known_stages < 1, known_stages < 2
    roles = [slot.roles == role for role in (DATA, PSCCH, SCI2)]
    bits = np.select(roles, [slot.width, 2 * first, 2 * second])
    return np.repeat(bits[:, None], slot.layers, axis=1)


def _is_large(slot: Arrangement, _: int) -> bool:
    return slot.blocks * slot.width * slot.layers > 440  # a mapping then takes 2 MB


_mapped, bits_of = remembered(_map, _is_large), remembered(_bits, _is_large)


def shared(settings: Settings, known_stages: int = 0) -> Pssch:
    """The channel. The caller puts the known stages of the control among its pilots."""
    slot = arrangement(settings)
    bits, mapping = bits_of(slot, known_stages), _mapped(slot, settings["redundancy_version"])
    pilots, rows = np.zeros(bits.shape, np.complex128), [x - 1 for x in slot.dmrs_positions]
    _put_dmrs(slot, settings, pilots[rows[0] : rows[-1] + 1 : rows[1] - rows[0], 0])
    flips = scrambling(settings, len(mapping.heard))
    if slot.layers > 1:
        pilots[:, 1] = pilots[:, 0]
        pilots[:, 1, 2::4] *= -1
        flips = flips[mapping.heard]
    return Pssch(slice(1, 1 + slot.length), pilots, bits, mapping, flips, rows)


def frame(settings: Settings) -> Frame:
    """The channel as a user's frame."""
    channel, spacing = shared(settings), settings["subcarrier_spacing_khz"]
    blocks, layers = settings["resource_blocks"], settings["layers"]
    widest = NR_CARRIERS[spacing][settings["bandwidth_mhz"]]
    _, config = place(blocks, settings["first_resource_block"], widest, settings["fft_size"])
    kept = slice(None) if layers > 1 else 0
    layout = Layout(
        channel.pilots[:, kept],
        channel.bits[:, kept].copy(),
        _elements(arrangement(settings)),
        *timing(config["fft_size"], spacing, settings["slot"], channel.symbols),
    )
    table, count = settings["mcs_table"], settings["dmrs_symbols"]
    scheme = f"MCS {settings['mcs']}" + f" of table {table}" * (table > 1)
    title = f"NR sidelink {scheme}, {blocks} resource blocks at {spacing} kHz, {count} DMRS"
    title += ", 2 layers" * (layers > 1)
    return Frame(
        title, settings, config, 1e3 * spacing, layout, channel.mapping.code, channel.flips
    )
