"""NR's two stages of control: TS 38.211 8.3.2 and 8.4.1.3, and TS 38.212 8.3 and 8.4."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK, NrPool
from iciwin._standards.codes import Bits, Indices, Soft, polar_code
from iciwin._standards.mapping import place_qpsk
from iciwin._standards.nr.pssch import arrangement, bits_of, scrambling
from iciwin._standards.nr.slot import SCI2, Arrangement, put_pilots
from iciwin._standards.sidelink.pscch import Pscch
from iciwin._standards.sidelink.transmission import Pssch, Settings
from iciwin._standards.sidelink.words import Widths, width_for

_SIGNS = np.array([1, -1], np.float32)
_HARQ = {
    "harq_process": 4,
    "ndi": 1,
    "redundancy_version": 2,
    "source": 8,
    "destination": 16,
    "feedback_enabled": 1,
}
# Formats 2-A and 2-B. The lengths of 2-C and 2-D depend on settings that a pool here does not have.
SECOND_STAGES: tuple[Widths, ...] = (
    _HARQ | {"cast_type": 2, "csi_request": 1},
    _HARQ | {"zone": 12, "range": 4},
)


def frequency_resources(pool: NrPool) -> list[range]:
    """The values of FRIV that stand for 1, 2, … sub-channels, TS 38.214 8.1.5."""
    values, first = [], 0
    for starts in range(pool.subchannel_count, 0, -1):
        values.append(range(first, first := first + starts ** (pool.max_reserved - 1)))
    return values


def first_stage(pool: NrPool) -> Widths:
    """The fields of SCI format 1-A."""
    return {
        "priority": 3,
        "frequency_resource": width_for(frequency_resources(pool)[-1].stop),
        "time_resource": 5 if pool.max_reserved == 2 else 9,
        "reservation_period": width_for(pool.reservation_periods),
        "dmrs_pattern": width_for(len(pool.patterns)),
        "sci2_format": 2,
        "beta": 2,
        "second_port": 1,
        "mcs": 5,
        "mcs_table": len(pool.mcs_tables) - 1,
        "psfch_overhead": int(pool.psfch_period > 1),
        "reserved": pool.reserved_bits,
    }


class NrPscch(Pscch):
    """Two or three symbols, with a pilot on every fourth carrier."""

    variants, variant_step, spread, amplitude = 3, 1 / 12, False, 1.0

    def __init__(self, pool: NrPool) -> None:
        self._pool, count = pool, pool.pscch_symbols
        self.symbols, self.blocks, self.slots = slice(1, 1 + count), pool.pscch_blocks, pool.slots
        self.pilot_symbols = np.arange(count)
        self.pilot_carriers = np.arange(1, BLOCK * self.blocks, 4)
        elements = np.flatnonzero(np.arange(count * BLOCK * self.blocks) % 4 != 1)
        code = polar_code(sum(first_stage(pool).values()), 2 * len(elements), False)
        super().__init__(code, elements, 1010)
        self._sequences = np.empty((self.slots, count, 3 * pool.carrier_blocks), np.complex128)
        for slot, rows in enumerate(self._sequences):
            put_pilots(slot, range(1, 1 + count), pool.pscch_scrambling_id, 3 * pool.point_a, rows)

    def first_block(self, subchannel: int) -> int:
        """See `Pscch`."""
        return self._pool.subchannel_start(subchannel)

    def pilots(self, subchannel: int) -> NDArray[np.complex128]:
        """See `Pscch`."""
        first = self.first_block(subchannel)
        return self._sequences[..., 3 * first : 3 * (first + self.blocks)]


@lru_cache(maxsize=64)
def _second_stage_elements(slot: Arrangement) -> Indices:
    """[L, n], in the flattened [B, L, K]."""
    rows, columns = np.nonzero(slot.roles == SCI2)
    layers = rows * slot.layers + np.arange(slot.layers)[:, None]
    return np.asarray(layers * slot.roles.shape[1] + columns)


class SecondStage:
    """The second stage within a shared channel. Every layer carries the same symbols.

    Attributes:
        fits: Whether its elements are enough for its bits.
    """

    def __init__(self, settings: Settings) -> None:
        self._slot = arrangement(settings)
        self._elements = _second_stage_elements(self._slot)
        self._sizes = settings["sci2_bits"], 2 * self._elements.shape[1]
        self._flips = scrambling(settings, self._sizes[1])
        self.fits = self._sizes[0] + 24 <= self._sizes[1]

    def among_pilots(self, checked: Bits, shared: Pssch) -> Pssch:
        """The shared channel with a word, which ends in its check, as known values."""
        pilots, coded = shared.pilots.copy(), polar_code(*self._sizes, True).encode(checked)
        for elements in self._elements:
            place_qpsk(coded, self._flips, elements, pilots)
        return Pssch(shared.symbols, pilots, bits_of(self._slot, 2), *shared[3:])

    def decode(self, llr: Soft) -> Bits | None:
        """The word with its check, if one passes, from the shared channel's [B, L, K, bits]."""
        layers = llr.reshape(-1, llr.shape[-1]).take(self._elements, axis=0)[..., :2]
        heard = (layers[0] if len(layers) == 1 else layers[0] + layers[1]).ravel()
        return polar_code(*self._sizes, True).decode(heard * _SIGNS.take(self._flips))
