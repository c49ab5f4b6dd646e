"""A slot on lanes, and what is left of it once the signals of a crowd's model are taken out."""

from collections.abc import Iterable

import numpy as np

from iciwin._contract.standards import BLOCK, SLOT
from iciwin._receiver.demodulators.crowd.signals import Lanes, Signal, on_lanes
from iciwin._receiver.demodulators.joint.ici import ORDERS, ici_tables
from iciwin._receiver.demodulators.joint.lanes import zeros
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.demodulators.wiener import Complex
from iciwin_kernels._crowd.symbols import believe
from iciwin_kernels._frames import arrays
from iciwin_kernels._frames.ici import cancel_ici
from iciwin_kernels._twins.pairs import ROWS

_DYNAMIC_RANGE = 1e-8  # the least noise that is assumed, over the slot's power


class Residual:
    """That of a `slot`, [14, A, K], in units of each antenna's noise in the guard symbol.

    Attributes:
        units: [A], those powers.
        rebuilt: [K, orders, A], the sum of each signal's values times its channel's terms.
        left: [K, A]. Kernels keep it up to date, except for the ICI.
    """

    def __init__(self, slot: Complex, front: FrontEnd) -> None:
        _, antennas, carriers = slot.shape
        blocks = slot[-1].reshape(antennas, -1, BLOCK)
        guard = np.sort(np.vecdot(blocks, blocks).real)[:, blocks.shape[1] // 2] / BLOCK
        power = np.vecdot(slot, slot).real.mean(axis=0) / carriers
        self.units = guard + _DYNAMIC_RANGE * power + 1e-200
        scaled = (slot * self.units[:, None] ** -0.5).swapaxes(1, 2)
        self._heard = on_lanes(scaled, slice(0, SLOT), np.complex64)
        self.left, self.rebuilt = (
            self._heard.copy(),
            zeros(carriers, ORDERS, antennas, kind=np.complex64),
        )
        self._ici = ici_tables(front.fft_size, carriers, front.fft_offset, front.leakage)
        self._ones = arrays.Belief(zeros(1, carriers, kind=np.complex64) + 1, zeros(1, carriers))
        self._exact, self._unused = zeros(1, carriers, 2, antennas), zeros(carriers, antennas)

    def cancel_ici(self) -> None:
        """Bring that part of `left` up to date."""
        self._subtract(self.rebuilt, self.left)

    def forget(self, signal: Signal) -> None:
        """Take out only its pilots, and none of its data."""
        nothing, at = zeros(len(signal.unknown), ROWS), signal.carriers
        believe(signal.layer, 0, nothing, self.rebuilt[at], self.left[at])
        signal.unheard[:] = signal.unknown

    def without(self, signals: Iterable[Signal]) -> Complex:
        """The slot as it came, less the pilots of these alone, with their ICI."""
        rebuilt, left = np.zeros_like(self.rebuilt), np.empty_like(self.left)
        for each in signals:
            rebuilt[each.carriers] += each.layer.terms * each.layer.pilots[:, None, None]
        self._subtract(rebuilt, left)
        return np.asarray(np.multiply(left[..., :SLOT].T, self.units[:, None] ** 0.5, order="C"))

    def _subtract(self, rebuilt: Lanes, out: Lanes) -> None:
        """A sum of signals passes for the channel of one sender, who sends ones."""
        channel, result = (
            arrays.Channel(rebuilt[None], self._exact),
            arrays.Residual(out, self._unused),
        )
        cancel_ici(self._heard, channel, self._ones, self._ici, ORDERS, 0, result)
