"""A Wiener filter for pilots on a lattice, in a small fraction of the joint demodulator's time.

Its prior is the same for every sender, around that sender's delay. The prior's tails are heavy, so
a weak sender is smoothed as if its channel were flat, and a strong one is followed closely. It is
not centred on an estimate of the frequency: at 280 km/h LTE's pilots give a random one, which lost
7% of the control words in collisions on one antenna.
"""

import cmath
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._packets import combining
from iciwin_kernels._packets import wiener as kernels

Complex = NDArray[np.complex128]

PERIOD = 15 / 14  # of a symbol with its prefix, in symbol lengths
CLEANEST = kernels.CLEANEST

# Flat spectra, as the share of the power within each half-width: in carrier spacings for the
# Doppler, and in symbol lengths for the delay.
_DOPPLERS = {0.02: 0.3, 0.07: 0.4, 0.14: 0.29, 0.25: 0.01}
_DELAYS = {0.004: 0.6, 0.015: 0.3, 0.04: 0.09, 0.075: 0.01}
# A mode with less of the signal than these, over an element's, counts as noise, and is left out.
_EMPTY, _NEGLIGIBLE = 1e-2, 1e-4
_DELAY_LAG = 6  # carriers, over which delays a prefix apart differ by less than half a turn


def _covariance(positions: NDArray[Any], spectrum: dict[float, float]) -> NDArray[np.float64]:
    lags = np.subtract.outer(positions, positions)
    return np.asarray(sum(share * np.sinc(2 * half * lags) for half, share in spectrum.items()))


def prior(symbols: int, carriers: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The channel's covariance in time, [B, B], and in frequency, [K, K]."""
    in_time = _covariance(PERIOD * np.arange(symbols), _DOPPLERS)
    return in_time, _covariance(np.arange(carriers), _DELAYS)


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


def centre(channel: Complex, near: float, comb: int = 1) -> float:
    """The mean delay, in symbol lengths, of a channel on every `comb`th carrier, [..., K]."""
    lag = _DELAY_LAG // comb
    step, turn = complex(np.vdot(channel[..., lag:], channel[..., :-lag])), 2 * np.pi * _DELAY_LAG
    return near + cmath.phase(step * cmath.exp(-1j * turn * near)) / turn


class Estimate(NamedTuple):
    """A channel.

    Attributes:
        channel: [B, A, K].
        covariance: [A, A], of all else on the pilots.
        power, noise: The means over the antennas.
        error: [B], the variance of the channel's error, over `power`.
        paths: [S, A × tiles, 2, n], both parts of the pilots' strongest modes in frequency.
    """

    channel: Complex
    covariance: Complex
    power: float
    noise: float
    error: NDArray[np.float64]
    paths: NDArray[np.float64]

    def combine(self, signal: Complex) -> tuple[Complex, NDArray[np.float64]]:
        """MMSE-IRC: the unbiased estimate times its SINR, and that SINR; both [B, K]."""
        (symbols, _, carriers), heard = signal.shape, np.array(signal, order="C")
        matched, sinr = np.zeros((symbols, carriers), np.complex128), np.zeros((symbols, carriers))
        noise = self.covariance.copy(), self.power * self.error
        combining.combine(heard, self.channel, *noise, matched, sinr)
        return matched, sinr


@lru_cache(maxsize=64)
def _tones(carriers: int, columns: range) -> tuple[NDArray[np.float64], ...]:
    """The powers of the pilots' modes in frequency, the modes, and their way to all carriers."""
    covariance = _covariance(np.arange(carriers), _DELAYS)
    powers, tones = np.linalg.eigh(covariance[np.ix_(columns, columns)])
    powers, tones = powers[powers > _NEGLIGIBLE], tones[:, powers > _NEGLIGIBLE].copy()
    return powers, tones, tones.T @ covariance[columns]


class Wiener:
    """For tiles of `symbols` × `carriers`, with pilots of unit modulus on `rows` × `columns`."""

    def __init__(self, symbols: int, carriers: int, rows: tuple[int, ...], columns: range) -> None:
        in_time = _covariance(PERIOD * np.arange(symbols), _DOPPLERS)
        t, times = np.linalg.eigh(in_time[np.ix_(rows, rows)])
        f, tones, to_carriers = _tones(carriers, columns)
        powers = np.outer(t, f).clip(0)
        self._strongest = int(np.searchsorted(f, 0.02 * f[-1]))
        self._tables = kernels.Tables(
            times.T.copy(),
            tones,
            powers,
            (powers <= _EMPTY).sum(axis=1, dtype=np.float64),
            in_time[:, rows] @ times,
            to_carriers,
            (to_carriers**2).mean(axis=1),
            columns.start,
            columns.step,
        )

    def estimate(self, seen: Complex, turn: Complex) -> Estimate:
        """From what the pilots show, [S, A, tiles × columns], around the delay of `turn`, [K]."""
        (rows, antennas, count), tables = seen.shape, self._tables
        (columns, width), symbols = tables.tones.shape, len(tables.to_symbols)
        by_row = np.empty((2 * rows * antennas * count // columns, width))
        channel, error = np.empty((symbols, 2 * antennas * len(turn))), np.empty(symbols)
        covariance = np.zeros((antennas, antennas), np.complex128)
        power, noise = kernels.estimate(
            np.ascontiguousarray(seen), turn, *tables, by_row, channel, covariance, error
        )
        paths = by_row.reshape(rows, -1, 2, width)[..., self._strongest :]
        response = channel.view(np.complex128).reshape(symbols, antennas, -1)
        return Estimate(response, covariance, power, noise, error, paths)


def despread(matched: Complex, sinr: NDArray[np.float64]) -> tuple[Complex, NDArray[np.float64]]:
    """The results of `Estimate.combine` for SC-FDMA's symbols. The SINR is then [B, 1]."""
    error = 1 / (1 + sinr)
    inverse = sinr.shape[1] / np.add.reduce(error, axis=1, keepdims=True)
    error *= inverse
    return np.fft.ifft(matched * error, norm="ortho"), inverse - 1
