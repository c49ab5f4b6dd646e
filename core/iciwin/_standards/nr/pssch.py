"""NR's shared channel, PSSCH, from its settings."""

from functools import lru_cache
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import NR_CARRIERS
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
    first = settings["point_a"] + (settings["first_resource_block"] or 0)
    values = slot.dmrs(first, settings["slot"], settings["scrambling_id"])
    return np.array(slot.dmrs_positions), values


def scrambling(settings: Settings, length: int) -> Bits:
    """The sequence that the second stage and the data each start anew."""
    return gold(2**15 * settings["scrambling_id"] + 1010, length)


def _elements(slot: Arrangement) -> Indices:
    """The data's symbols go to the layers in turn."""
    rows, columns = np.nonzero(slot.roles == DATA)
    layers = rows[:, None] * slot.layers + np.arange(slot.layers)
    return np.ravel(layers * slot.roles.shape[1] + columns[:, None])


def _map(slot: Arrangement, version: int) -> tuple[Indices, Mapping]:
    roles = slot.roles
    bits = np.select([roles == DATA, roles == SCI2], [slot.width, 2])
    bits = np.repeat(bits[:, None], slot.layers, axis=1)
    # The control channel has a port of its own, which need be neither of two layers'.
    if slot.layers == 1:
        bits[:, 0][roles == PSCCH] = 2
    return bits, Mapping(slot.code(version), _elements(slot))


# Up to this, a mapping takes 2 MB.
_mapped = remembered(_map, lambda slot, version: slot.blocks * slot.width * slot.layers > 440)


def shared(settings: Settings) -> Pssch:
    """The channel, with both stages of the control as unknown QPSK."""
    slot = arrangement(settings)
    bits, mapping = _mapped(slot, settings["redundancy_version"])
    pilots = np.zeros(bits.shape, np.complex128)
    symbols, values = dmrs(settings)
    pilots[symbols - 1] = values[:, None]
    pilots[:, 1:, 2::4] *= -1
    flips = scrambling(settings, len(mapping.heard))
    if slot.layers > 1:
        flips = flips[mapping.heard]
    return Pssch(slice(1, 1 + slot.length), pilots, bits, mapping, flips, (symbols - 1).tolist())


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
