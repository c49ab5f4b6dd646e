"""What a crowd's model holds of each layer of each sender, with the symbols on lanes."""

import cmath
import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import EARLIEST, LATEST, Layout, Quality
from iciwin._receiver.demodulators.crowd.statistics import Real, Statistics, doppler_of
from iciwin._receiver.demodulators.joint.ici import ORDERS
from iciwin._receiver.demodulators.joint.lanes import zeros
from iciwin._receiver.demodulators.wiener import PERIOD
from iciwin_kernels._crowd.symbols import Layer

Lanes = NDArray[Any]  # in single precision, with a last axis that the shapes leave out

_WIDEST_TILE = 30  # resource blocks
_USUAL_EVM = 3e-3
_FIRST_ERROR = 0.01  # of its power, which its first fit takes for noise
_SUREST_PRIOR = 12.0
_SUSPECT = 0.1
_ALIKE = 0.45  # of a symbol's pilots; those of two unrelated sequences agree in a quarter
_LARGE_CFO, _CLEAR = 0.05, 0.6
_LOOKS = 4  # symbols, on which paths are sought
_NEARBY = 0.01  # symbol lengths
_ECHO, _SIDELOBE = 8.0, 0.02  # an echo stands so far above the noise, and the strongest path


def on_lanes(grid: NDArray[Any], symbols: slice, kind: Any = np.float32) -> Lanes:
    """[B, K, ...] as [K, ...]."""
    lanes = zeros(*grid.shape[1:], kind=kind)
    lanes[..., symbols] = grid.transpose(*range(1, grid.ndim), 0)
    return lanes


def overlap(one: slice, other: slice) -> slice | None:
    """The carriers that they have in common."""
    start, stop = max(one.start, other.start), min(one.stop, other.stop)
    return slice(start, stop) if start < stop else None


def within(part: slice, whole: slice) -> slice:
    """Counted from the start of the whole."""
    return slice(part.start - whole.start, part.stop - whole.start)


def blocks_of(carriers: slice) -> slice:
    """Their resource blocks."""
    return slice(carriers.start // BLOCK, carriers.stop // BLOCK)


class Tile(NamedTuple):
    """Some of a signal's `carriers`, which are fitted apart. `own` counts from its first."""

    carriers: slice
    own: slice
    statistics: Statistics


class Signal:
    """One layer.

    Attributes:
        layer: Its arrays, as the kernels take them.
        known: Whether it is all pilots.
        unknown: [K], 1 where it sends data, or control that has not been stated.
        unheard: Those of them that are taken for Gaussian noise, since they were not demapped.
        error, erring: The covariance of its channel's error, [blocks, A, A], and where that counts.
        evm: Its radio's error, over its `power`. It is learnt once the sender is decoded. One
            antenna cannot tell it from noise.
        tiles: There are none until it has been looked for.
        stale: Whether something on its carriers has changed since its channel was fitted.
    """

    def __init__(self, layout: Layout, index: int, antennas: int) -> None:
        self.carriers, self._index, width = layout.carriers, index, layout.pilots.shape[-1]
        self._terms = zeros(width, ORDERS, antennas, kind=np.complex64)
        self._sent, self.erring = zeros(width, kind=np.complex64), zeros(width)
        self.error = zeros(width // BLOCK, antennas, antennas, kind=np.complex64)
        self.tiles: list[Tile] = []
        self.power, self.evm, self.stale = 0.0, _USUAL_EVM * (antennas > 1), True
        self.take_as(layout)

    def may_become(self, layout: Layout) -> bool:
        """Whether that has its place and its DMRS, so that its channel still holds."""
        if layout.pilots is self.given:
            return True
        if (layout.carriers, layout.pilots.shape) != (self.carriers, self.given.shape):
            return False
        dmrs = max(layout.dmrs, default=0), 0, slice(None, None, 2)
        return np.allclose(layout.pilots[dmrs], self.given[dmrs])

    def take_as(self, layout: Layout) -> None:
        """What it sends has become better known. The residual must then `forget` it."""
        self.layout, self.given = layout, layout.pilots
        symbols, width = layout.symbols, int(layout.bits.max())
        pilots = on_lanes(layout.pilots[:, self._index], symbols, np.complex64)
        bits = on_lanes(layout.bits[:, self._index], symbols)
        self.unknown = on_lanes(np.asarray(~layout.pilots.any(axis=1)), symbols)
        self.known, self.unheard = not width, self.unknown.copy()
        self.present = (pilots != 0).astype(np.float32)
        self.erring *= self.unknown
        soft = zeros(2, len(bits), width)
        self.layer = Layer(self._terms, pilots, bits, self._sent, zeros(len(bits)), *soft)

    def take_prior(self) -> None:
        """That of its layout."""
        prior, lanes = self.layout.prior, self.layer.prior
        if prior is None:
            lanes[:] = 0
        else:
            own = prior[:, self._index].clip(-_SUREST_PRIOR, _SUREST_PRIOR)
            lanes[:, : own.shape[-1], self.layout.symbols] = own.transpose(1, 2, 0)

    def on(self, carriers: slice) -> Layer:
        """A part of its arrays."""
        if carriers == self.carriers:
            return self.layer
        part = within(carriers, self.carriers)
        return Layer._make([each[part] for each in self.layer])

    def own_pilots(self, others: Iterable["Signal"]) -> Lanes:
        """Without those that an undecoded sender shares, and on which only their sum shows."""
        pilots = self.layer.pilots.copy()
        for other in others:
            both = overlap(self.carriers, other.carriers)
            if both and not other.known and other.layout is not self.layout:
                own, theirs = pilots[within(both, self.carriers)], other.on(both).pilots
                alike = (own == theirs) & (theirs != 0)
                own[alike & (alike.sum(axis=0) > _ALIKE * np.count_nonzero(theirs, axis=0))] = 0
        return pilots if pilots.any() else self.layer.pilots

    def trust(self, others: Iterable["Signal"] = ()) -> Lanes:
        """[K, 1, 1], what each element counts for in its fit, if it may have a twin.

        A twin that has not been found sends the same wherever this one sends no data.
        """
        layout = self.layout
        data = (layout.bits if layout.data is None else layout.data)[:, self._index] > 0
        trust = on_lanes(np.where(data | (not data.any()), 1, _SUSPECT), layout.symbols)
        trust[self.own_pilots(others) != self.layer.pilots] = 0
        return trust[:, None, None]

    def look_for(self, left: Lanes, precision: Lanes, pilots: Lanes) -> None:
        """Start from the paths that these of its pilots show in `left`, [K, A]."""
        counts, (carriers, antennas, _) = np.count_nonzero(pilots, axis=0), left.shape
        rows = np.argsort(-counts, kind="stable")[:_LOOKS]
        seen = left[..., rows] * pilots[:, None, rows].conj()
        self.power = float(np.vdot(seen, seen).real) / (antennas * counts[rows].sum() + 1) + 1e-9
        self.erring[:, self.layout.symbols] = 1
        self.error[:] = _FIRST_ERROR * self.power * np.eye(antennas)[..., None]
        # Whitening uncovers it, unless it has itself been taken for noise so far.
        both = seen, (precision[..., rows] * seen[:, None]).sum(axis=2)
        looks = [x.reshape(carriers, -1) / (np.linalg.norm(x) + 1e-20) for x in both[:antennas]]
        paths = _paths(np.concatenate(looks, axis=1), self.layout.delay)
        cfo = _offset(left * pilots[:, None].conj())
        count = -(-carriers // (BLOCK * _WIDEST_TILE))
        edges = [BLOCK * (n * carriers // BLOCK // count) for n in range(count + 1)]
        for start, stop in pairwise(edges):
            placed = slice(self.carriers.start + start, self.carriers.start + stop)
            self.tiles.append(
                Tile(placed, slice(start, stop), Statistics(stop - start, self.power, cfo, *paths))
            )

    def quality(self, units: Real, disturbance: float) -> Quality:
        """In the slot's own scale, given each antenna's `units` of power."""
        level, slope = np.ascontiguousarray(
            self._terms[:, :2, :, self.layout.symbols].transpose(1, 2, 0, 3)
        ).reshape(2, len(units), -1)
        powers = np.vecdot(level, level).real
        energy = float(powers.sum()) + 1e-30
        cfo = doppler_of(float(np.vdot(level, slope).imag) / energy)
        leakage = float(np.vdot(slope, slope).real) / energy
        doppler = abs(cfo) + math.sqrt(2 * max(doppler_of(leakage**0.5) ** 2 - cfo**2, 0))
        power = float(powers @ units) / level.size * (1 + leakage)
        return Quality(power, disturbance, cfo, doppler, self.tiles[0].statistics.delay)


def _offset(seen: Lanes) -> float:
    """The frequency that pilots on adjacent symbols show in [K, A], if it is clear and large."""
    sums = seen.reshape(-1, BLOCK // 2, *seen.shape[1:]).sum(axis=1)
    early, late = sums[..., :-1], sums[..., 1:]
    turn = complex(np.vdot(early, late))
    cfo = cmath.phase(turn) / (2 * math.pi * PERIOD)
    return cfo if abs(cfo) > _LARGE_CFO and abs(turn) > _CLEAR * np.abs(early * late).sum() else 0.0


def _paths(seen: Lanes, expected: float) -> tuple[float, tuple[Real, Real]]:
    """The strongest one's delay and the far echoes, as `Statistics` takes them, from [K, looks]."""
    size = fft.next_fast_len(2 * len(seen))
    bins = np.arange(int(EARLIEST * size), int(LATEST * size) + 1)
    paths, delays = fft.ifft(seen, size, axis=0, norm="forward")[bins], bins / size
    powers = np.vecdot(paths, paths).real + 1e-30
    peak = int((powers * (1 + (abs(delays - expected) < _NEARBY))).argmax())
    floor = max(_ECHO * np.sort(powers)[len(powers) // 2], _SIDELOBE * powers[peak])
    far = (powers > floor) & (abs(delays - delays[peak]) > _NEARBY + 3 / len(seen))
    return float(delays[peak]), (delays[far] - delays[peak], powers[far] / powers[peak] / 2)
