"""The default window: the running optimum among low-order polynomials, at O(NL) a block.

Q's top K eigenvalues nearly coincide, so Oja's step crawls at low Doppler. But a good window is
smooth, and a few polynomials hold it even where it follows a frequency shift. In their basis the
eigenproblem is small enough to solve for every block.

Some of the windows that nearly tie have deep nulls, which the equalizer would have to undo. A
penalty on roughness breaks the tie against them.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.aliases import Statistics
from iciwin._receiver.tables import polynomials
from iciwin._receiver.windows.base import Turn, Window, new_windowed, remembered
from iciwin._receiver.windows.taps import as_channel
from iciwin_kernels._batch import TINY, Channel, Windowed
from iciwin_kernels._lanes import WIDTH
from iciwin_kernels._windows.moments import ROWS, Projection, Summary, summarize
from iciwin_kernels._windows.subspace import Basis, solve, track

# Stored statistics depend on these two, so a change to either is a new version of the state.
_EXTRA_ORDERS = 5  # the basis has K + 5 polynomials
_ROUGHNESS = 0.005  # the weight of σ²‖w'‖² in the denominator, with time in blocks

_MIN_AVERAGING = 0.5


def _projection(basis: NDArray[np.float64], band: int) -> Projection:
    size, order = basis.shape
    half, reach = (size + 1) // 2, band // 2
    counted = np.where(2 * np.arange(half) == size - 1, 0.5, 1.0)[:, None]
    angles = np.outer(np.arange(half) - (size - 1) / 2, np.arange(1, reach + 1)) * (
        2 * np.pi / size
    )
    waves = np.hstack(
        [2**0.5 * np.sin(angles[:, ::-1]), np.ones((half, 1)), 2**0.5 * np.cos(angles)]
    )
    products = (waves[:, :, None] * basis[:half, None]).reshape(half, -1) * counted / size**0.5
    parities = ((np.arange(band) < reach)[:, None] + np.arange(order)).ravel() % 2

    rows = -(-np.bincount(parities).max() // ROWS) * ROWS
    weights, slots = np.zeros((2, half, rows)), np.full((2, rows), band * order, np.int64)
    for parity in range(2):
        chosen = np.flatnonzero(parities == parity)
        weights[parity, :, : len(chosen)], slots[parity, : len(chosen)] = (
            products[:, chosen],
            chosen,
        )
    i, j = np.tril_indices(order)
    pairs = np.ascontiguousarray((basis[:half, i] * basis[:half, j] * counted).T)
    return Projection(weights, slots, pairs, order)


@lru_cache(maxsize=16)
def _tables(size: int, band: int) -> tuple[Projection, Basis, NDArray[np.float64]]:
    order = min(band + _EXTRA_ORDERS, size)
    basis = polynomials(size, order)
    slopes = np.diff(basis, axis=0) * size
    noise_shape = np.eye(order) + _ROUGHNESS * slopes.T @ slopes
    shifts = np.exp(-1j * np.pi * np.arange(band // 2 + 1) * (size - 1) / size)
    return (
        _projection(basis, band),
        Basis(basis[: (size + 1) // 2] * size**0.5, shifts),
        noise_shape[np.tril_indices(order)],
    )


class SubspaceWindow(Window):
    """Its statistics are the lower triangles of PᵀR̄P and PᵀΛ̄P, whose size does not grow with N."""

    sums_power = True

    def __init__(self, size: int, band: int, forgetting: float) -> None:
        super().__init__(size, band)
        self._forgetting = forgetting
        # SINR rewards a window for shutting out the weaker part of a block, which loses symbols.
        # It is safe only where averaging levels the power, and the band is too narrow to do it.
        # Elsewhere the numerator is ‖w‖², in place of the power in the band.
        self._level = band > 3 or forgetting < _MIN_AVERAGING
        self._projection, self._basis, self._noise_shape = _tables(size, band)

    def initial(self) -> Statistics:
        entries = len(self._noise_shape)
        return {"signal": np.zeros(entries, np.complex128), "total": np.zeros(entries)}

    def migrate(self, statistics: Statistics, blocks: int) -> None:
        # These sums were of power, and now count blocks. A common factor leaves the window alone.
        peak = max(float(np.abs(array).max()) for array in statistics.values())
        power = max(statistics["total"][0], peak * 1e-20, TINY)
        for array in statistics.values():
            array *= remembered(blocks, self._forgetting) / power

    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        self._learn(channel, turn, out, self._forgetting)

    def bind(self, channel: Channel, sums: Statistics, out: Windowed) -> list[Callable[[], None]]:
        """The calls that `learn` makes, for arrays that are filled anew before each use."""
        summary, shape = self._new_summary(out), self._noise_shape
        return [
            summarize.bind(channel, self._projection, summary),
            track.bind(summary, channel.noise, shape, self._forgetting, *sums.values()),
            solve.bind(channel, summary, self._basis, self._level, out),
        ]

    def _new_summary(self, out: Windowed) -> Summary:
        blocks, band, delays = out.coupling.shape
        slots, entries = band * self._projection.order + 1, len(self._noise_shape)
        groups = -(-blocks // WIDTH)
        return Summary(
            np.empty((groups, delays, slots, 2 * WIDTH)),
            np.empty((groups, (self.size + 1) // 2, 2 * WIDTH)),
            np.empty((blocks, entries), np.complex128),
            np.empty((blocks, entries)),
        )

    def _learn(self, channel: Channel, turn: Turn, out: Windowed, forgetting: float) -> None:
        summarize(channel, self._projection, summary := self._new_summary(out))
        with turn as statistics:
            signal, total = statistics["signal"], statistics["total"]
            track(summary, channel.noise, self._noise_shape, forgetting, signal, total)
        solve(channel, summary, self._basis, self._level, out)

    def current(self, statistics: Statistics) -> NDArray[np.complex128]:
        # An empty block, with nothing forgotten, has the statistics solved as they are.
        empty = as_channel(np.zeros((1, self.size, 1)), np.zeros(1))
        out = new_windowed(empty, self.band)
        turn = nullcontext({name: array.copy() for name, array in statistics.items()})
        self._learn(empty, turn, out, 1.0)
        return np.array(out.window[0])
