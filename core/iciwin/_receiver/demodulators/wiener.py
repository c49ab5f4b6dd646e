"""A Wiener filter for pilots on a lattice, in a small fraction of the joint demodulator's time.

Its prior is the same for every sender, around that sender's delay. The prior's tails are heavy, so
a weak sender is smoothed as if its channel were flat, and a strong one is followed closely. It is
not centred on an estimate of the frequency: at 280 km/h LTE's pilots give a random one, which lost
7% of the control words in collisions on one antenna.
"""

import cmath
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK
from iciwin_kernels._packets import combining
from iciwin_kernels._packets import wiener as kernels

Complex = NDArray[np.complex128]
# For each element, [B, K]: its unbiased estimate times its SINR, and that SINR.
Combined = tuple[NDArray[np.complex64], NDArray[np.float32]]

PERIOD = 15 / 14  # of a symbol with its prefix, in symbol lengths
CLEANEST = kernels.CLEANEST

# Flat spectra, as the share of the power within each half-width: in carrier spacings for the
# Doppler, and in symbol lengths for the delay.
DOPPLERS = {0.02: 0.3, 0.07: 0.4, 0.14: 0.29, 0.25: 0.01}
DELAYS = {0.004: 0.6, 0.015: 0.3, 0.04: 0.09, 0.075: 0.01}
_NEGLIGIBLE = 1e-4  # a mode with less of the signal, over an element's, is left out
_WIDEST_TILE = 25  # resource blocks
_NOTHING = np.empty((0, 1, 1), np.complex128)


def _covariance(positions: NDArray[Any], spectrum: dict[float, float]) -> NDArray[np.float64]:
    lags = np.subtract.outer(positions, positions)
    return np.asarray(sum(share * np.sinc(2 * half * lags) for half, share in spectrum.items()))


def prior(symbols: int, carriers: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The channel's covariance in time, [B, B], and in frequency, [K, K]."""
    in_time = _covariance(PERIOD * np.arange(symbols), DOPPLERS)
    return in_time, _covariance(np.arange(carriers), DELAYS)


@lru_cache(maxsize=64)
def ramp(delay: float, carriers: int) -> Complex:
    """[K], what a delay in symbol lengths does to the carriers."""
    turn: Complex = np.exp(-2j * np.pi * delay * np.arange(carriers))
    turn.flags.writeable = False
    return turn


@lru_cache(maxsize=64)
def taper(length: int, share: float) -> NDArray[np.float32]:
    """Tukey's window with unit power, which falls over this `share` of its length at each end."""
    inwards = np.minimum(np.arange(length), np.arange(length)[::-1])
    window = np.sin(np.pi / 2 * np.minimum(inwards / (share * length), 1)) ** 2
    return np.asarray(window / np.sqrt(np.mean(window**2)), np.float32)


def centre(channel: Complex, near: float) -> float:
    """The mean delay, in symbol lengths, of a channel, [..., K]."""
    lag = kernels.DELAY_LAG
    step, turn = complex(np.vdot(channel[..., lag:], channel[..., :-lag])), 2 * np.pi * lag
    return near + cmath.phase(step * cmath.exp(-1j * turn * near)) / turn


def combine(signal: Complex, channel: Complex, covariance: Complex, error: Any) -> Combined:
    """MMSE-IRC on [B, A, K], for this noise, and this variance of each symbol's channel, [B]."""
    shape = signal.shape[::2]
    matched, sinr = np.empty(shape, np.complex64), np.empty(shape, np.float32)
    combining.combine(signal, channel, covariance, error, matched, sinr)
    return matched, sinr


class Estimate(NamedTuple):
    """A channel.

    Attributes:
        channel: [B, A, K].
        covariance: [A, A], of all else on the pilots.
        error: [B], the variance of the channel's error.
        power, noise: The means over the antennas.
        delay: That on which the prior was centred.
        turn: The channel's from one symbol to the next, as the phase of this number.
        correlation: The pilots', from one of their symbols to the next.
    """

    channel: Complex
    covariance: Complex
    error: NDArray[np.float64]
    power: float
    noise: float
    delay: float
    turn: complex
    correlation: complex

    def combine(self, signal: Complex) -> Combined:
        """MMSE-IRC on [B, A, K]."""
        return combine(signal, self.channel, self.covariance, self.error)


@lru_cache(maxsize=64)
def _tones(carriers: int, columns: range) -> tuple[NDArray[np.float64], ...]:
    """The powers of the pilots' modes in frequency, the modes, and their way to all carriers."""
    covariance, tones = _covariance(np.arange(carriers), DELAYS), np.eye(carriers)[:, columns]
    powers, modes = np.linalg.eigh(covariance[np.ix_(columns, columns)])
    tones = tones @ modes[:, powers > _NEGLIGIBLE]
    return powers[powers > _NEGLIGIBLE], tones, tones.T @ covariance


class Wiener:
    """For `symbols` × `carriers`, with pilots of unit modulus on `rows` × `columns`.

    The carriers are whole resource blocks. Signals are [B, A, K], and what was `sent` is [B, K].
    Either may be a part of a grid, as long as its carriers are adjacent in memory.
    """

    def __init__(self, symbols: int, carriers: int, rows: Sequence[int], columns: range) -> None:
        blocks, rows = carriers // BLOCK, list(rows)
        tiles = blocks // next(size for size in range(_WIDEST_TILE, 0, -1) if blocks % size == 0)
        in_time, tile = _covariance(PERIOD * np.arange(symbols), DOPPLERS), carriers // tiles
        t, times = np.linalg.eigh(in_time[np.ix_(rows, rows)])
        f, tones, to_carriers = _tones(tile, range(columns.start, tile, columns.step))
        tables = (
            np.isin(np.arange(carriers), columns),
            times.T,
            tones,
            np.tile(np.outer(t, f).clip(0), tiles),
            in_time[:, rows] @ times,
            to_carriers,
            np.tile((to_carriers**2).sum(axis=1) / carriers, tiles),
        )
        singles = (np.array(table, np.float32, order="C") for table in tables)
        self._tables = kernels.Tables._make([np.array(rows), *singles])

    def estimate(
        self, signal: Complex, sent: Complex, delay: float, dmrs: bool = False
    ) -> Estimate:
        """Around this delay, or if the pilots are a `dmrs`, around their own mean delay near it."""
        return self._run(signal, sent, delay, dmrs, np.empty(signal.shape, np.complex128), _NOTHING)

    def cancel(
        self,
        signal: Complex,
        sent: Complex,
        delay: float,
        before: Estimate | None,
        dmrs: bool = False,
    ) -> Estimate:
        """The same, and take the sender's share out of the signal.

        If that has been done `before`, the share is renewed, and that estimate is used up.
        """
        channel = before.channel if before else np.zeros(signal.shape, np.complex128)
        return self._run(signal, sent, delay, dmrs, channel, signal)

    def _run(
        self,
        signal: Complex,
        sent: Complex,
        delay: float,
        dmrs: bool,
        channel: Complex,
        left: Complex,
    ) -> Estimate:
        assert signal.strides[2] == sent.strides[1] == channel.itemsize
        symbols, antennas, _ = channel.shape
        covariance, error = np.empty((antennas, antennas), np.complex128), np.empty(symbols)
        figures = kernels.estimate(
            signal, sent, delay, dmrs, *self._tables, channel, covariance, error, left
        )
        return Estimate(channel, covariance, error, *figures)


@lru_cache(maxsize=256)
def wiener(symbols: int, carriers: int, rows: Sequence[int], comb: int = 1) -> Wiener:
    """That for pilots on every `comb`th carrier of these `rows`."""
    return Wiener(symbols, carriers, rows, range(0, carriers, comb))
