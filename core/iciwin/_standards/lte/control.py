"""LTE-V2X's control: TS 36.211 9.4 and 9.8, TS 36.212 5.4.3, and TS 36.213 14.1.1.4C."""

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK, LTE_PSCCH_BLOCKS, SLOT, LtePool
from iciwin._standards.codes import TailBiting
from iciwin._standards.lte.pssch import DATA, DMRS
from iciwin._standards.sidelink.pscch import Pscch
from iciwin._standards.sidelink.words import Widths, width_for

_WORD_BITS = 32
_CARRIERS = BLOCK * LTE_PSCCH_BLOCKS
# φ(n) of group 8, in TS 36.211's Table 5.5.1.2-2.
_PHASES = (-3, 1, 3, -3, 1, -1, -3, 3, -3, 3, -1, -1, -1, -1, 1, -3, -3, -3, 1, -3, -3, -3, 1, -3)
_PILOTS = np.tile(np.exp(0.25j * np.pi * np.array(_PHASES)), (1, len(DMRS), 1))


def format_1(subchannels: int) -> Widths:
    """The fields of SCI format 1."""
    widths = {
        "priority": 3,
        "reservation": 4,
        "riv": width_for(subchannels * (subchannels + 1) // 2),
        "time_gap": 4,
        "mcs": 5,
        "retransmission": 1,
        "transmission_format": 1,
    }
    return widths | {"reserved": _WORD_BITS - sum(widths.values())}


def riv(length: int, start: int, subchannels: int) -> int:
    """The resource indication value of a length, and of the other transmission's start."""
    if length - 1 <= subchannels // 2:
        return subchannels * (length - 1) + start
    return subchannels * (subchannels - length + 1) + subchannels - 1 - start


class LtePscch(Pscch):
    """Two resource blocks of SC-FDMA with four pilot symbols, 3 dB above the shared channel."""

    symbols, blocks, slots = slice(0, SLOT - 1), LTE_PSCCH_BLOCKS, 1
    pilot_symbols, pilot_carriers = DMRS, np.arange(_CARRIERS)
    variants, variant_step, spread, amplitude = 4, 1 / 4, True, 10 ** (3 / 20)

    def __init__(self, pool: LtePool) -> None:
        self._pool = pool
        elements = (DATA * _CARRIERS + np.arange(_CARRIERS)[:, None]).ravel()
        super().__init__(TailBiting(_WORD_BITS, 2 * len(elements)), elements, 510)

    def first_block(self, subchannel: int) -> int:
        """See `Pscch`."""
        return self._pool.control_start(subchannel)

    def pilots(self, subchannel: int) -> NDArray[np.complex128]:
        """See `Pscch`."""
        return _PILOTS
