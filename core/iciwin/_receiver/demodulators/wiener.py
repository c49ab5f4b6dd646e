"""A Wiener filter for pilots on a lattice, in a small fraction of the joint demodulator's time.

Its prior is the same for every sender, around that sender's delay. The prior's tails are heavy, so
a weak sender is smoothed as if its channel were flat, and a strong one is followed closely. It is
not centred on an estimate of the frequency: at 280 km/h LTE's pilots give a random one, which lost
7% of the control words in collisions on one antenna.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import zposv

from iciwin_kernels._codes import combining

Complex = NDArray[np.complex128]

PERIOD = 15 / 14  # of a symbol with its prefix, in symbol lengths
CLEANEST = 1e-5  # the least noise that is assumed, over the signal

# Flat spectra, as the share of the power within each half-width: in carrier spacings for the
# Doppler, and in symbol lengths for the delay.
_DOPPLERS = {0.02: 0.3, 0.07: 0.4, 0.14: 0.29, 0.25: 0.01}
_DELAYS = {0.004: 0.6, 0.015: 0.3, 0.04: 0.09, 0.075: 0.01}
# A mode with less of the signal than these, over an element's, counts as noise, and is left out.
_EMPTY, _NEGLIGIBLE = 1e-2, 1e-4
_LOADING = 0.05  # of the noise's covariance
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
    step = np.vdot(channel[..., lag:], channel[..., :-lag]) * np.exp(
        -2j * np.pi * near * _DELAY_LAG
    )
    return near + float(np.angle(step)) / (2 * np.pi * _DELAY_LAG)


class Estimate(NamedTuple):
    """A channel.

    Attributes:
        channel: [B, A, K].
        covariance: [A, A], of all else on the pilots.
        power, noise: The means over the antennas.
        error: [B], the variance of the channel's error, over `power`.
        paths: [S, A, n], the pilots' strongest modes in frequency.
    """

    channel: Complex
    covariance: Complex
    power: float
    noise: float
    error: NDArray[np.float64]
    paths: Complex

    def combine(self, signal: Complex) -> tuple[Complex, NDArray[np.float64]]:
        """MMSE-IRC: the unbiased estimate times its SINR, and that SINR; both [B, K]."""
        (symbols, antennas, carriers), errors = signal.shape, self.error * self.power
        inverse = np.ascontiguousarray(zposv(self.covariance, np.eye(antennas))[1])
        matched, sinr = np.empty((symbols, carriers), np.complex128), np.empty((symbols, carriers))
        combining.combine(np.array(signal, order="C"), self.channel, inverse, errors, matched, sinr)
        return matched, sinr


class Wiener:
    """For tiles of `symbols` × `carriers`, with pilots of unit modulus on `rows` × `columns`."""

    def __init__(self, symbols: int, carriers: int, rows: tuple[int, ...], columns: range) -> None:
        in_time, in_frequency = prior(symbols, carriers)
        t, times = np.linalg.eigh(in_time[np.ix_(rows, rows)])
        f, tones = np.linalg.eigh(in_frequency[np.ix_(columns, columns)])
        f, tones = f[f > _NEGLIGIBLE], tones[:, f > _NEGLIGIBLE]
        # The filter is diagonal in the products of these two bases.
        self._times, self._tones = times.T.astype(np.complex128), tones.astype(np.complex128)
        self._powers = np.outer(t, f).clip(0)
        self._occupied = (self._powers > _EMPTY)[:, None, None]
        self._empty_share = 1 - self._occupied.sum() / (len(rows) * len(columns))
        self._strongest = int(np.searchsorted(f, 0.02 * f[-1]))
        to_symbols, to_carriers = in_time[:, rows] @ times, (in_frequency[:, columns] @ tones).T
        self._to_symbols = to_symbols.astype(np.complex128)
        self._to_carriers = to_carriers.astype(np.complex128)
        self._gains = to_symbols**2, (to_carriers**2).mean(axis=1)

    def estimate(self, seen: Complex, turn: Complex) -> Estimate:
        """From what the pilots show, [S, A, tiles × columns], less the delay's `turn`, [K]."""
        (rows, antennas, count), columns = seen.shape, len(self._tones)
        by_row = (seen.reshape(-1, columns) @ self._tones).reshape(rows, -1)
        modes = (self._times @ by_row).reshape(rows, antennas, count // columns, -1)
        total, held = _gram(seen), _gram(modes * self._occupied)
        covariance = (total - held) / (rows * count * self._empty_share)
        level = total.trace().real / seen.size + 1e-200
        noise = max(covariance.trace().real / antennas, CLEANEST * level)
        power = max(level - noise, 0.05 * level)
        inverse = 1 / (self._powers + noise / power)
        weights = (modes * inverse[:, None, None]).reshape(-1, len(self._to_carriers))
        on_rows = (weights @ self._to_carriers).reshape(rows, antennas, -1) * turn
        channel = (self._to_symbols @ on_rows.reshape(rows, -1)).reshape(-1, antennas, len(turn))
        covariance.flat[:: antennas + 1] += _LOADING * noise
        error = 1 - self._gains[0] @ (inverse @ self._gains[1])
        paths = by_row.reshape(modes.shape)[..., self._strongest :].reshape(rows, antennas, -1)
        return Estimate(channel, covariance, power, noise, error, paths)


wiener = lru_cache(maxsize=64)(Wiener)


def despread(matched: Complex, sinr: NDArray[np.float64]) -> tuple[Complex, NDArray[np.float64]]:
    """The results of `Estimate.combine` for SC-FDMA's symbols. The SINR is then [B, 1]."""
    error = 1 / (1 + sinr)
    mean = error.mean(axis=1, keepdims=True)
    return np.fft.ifft(matched * error, norm="ortho") / mean, 1 / mean - 1


def _gram(array: Complex) -> Complex:
    """[A, A], from [S, A, ...]."""
    flat = array.swapaxes(0, 1).reshape(array.shape[1], -1)
    return flat @ flat.conj().T
