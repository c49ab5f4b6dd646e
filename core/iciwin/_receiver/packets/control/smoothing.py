"""Channel estimates on the few elements of one control channel, by a Wiener filter.

The prior is the same for every sender, around its own delay. Its tails are heavy, so a weak sender
is smoothed as if its channel were flat, and a strong one is followed closely. It is not centred
on an estimate of the frequency: at 280 km/h LTE's pilots give a random one, which lost 7%
of the words in collisions on one antenna.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import zposv

from iciwin._receiver.packets.control.detection import PERIOD
from iciwin._standards import Pscch

Complex = NDArray[np.complex128]

# Flat spectra, as the share of the power within each half-width: in carrier spacings for the
# Doppler, and in symbol lengths for the delay.
_DOPPLERS = {0.02: 0.3, 0.07: 0.4, 0.14: 0.29, 0.25: 0.01}
_DELAYS = {0.004: 0.6, 0.015: 0.3, 0.04: 0.09, 0.075: 0.01}
_WEAKEST_MODE = 1e-4  # of the power
_CLEANEST = 1e-5  # the least noise that is assumed, over the signal


def _covariance(
    positions: NDArray[np.floating], spectrum: dict[float, float]
) -> NDArray[np.float64]:
    lags = np.subtract.outer(positions, positions)
    return np.asarray(sum(share * np.sinc(2 * half * lags) for half, share in spectrum.items()))


class Smoother:
    """For one pool's control channel. Signals are [B, A, K], and what was sent is [B, K]."""

    def __init__(self, pscch: Pscch) -> None:
        self._rows, self._columns = rows, columns = pscch.pilot_symbols, pscch.pilot_carriers
        self._carriers = np.arange(pscch.shape[1])
        in_time = _covariance(PERIOD * np.arange(pscch.shape[0]), _DOPPLERS)
        in_frequency = _covariance(self._carriers.astype(float), _DELAYS)

        # The pilots have unit modulus and lie on a lattice, so their filter is diagonal in these.
        t, self._pilot_times = np.linalg.eigh(in_time[np.ix_(rows, rows)])
        f, tones = np.linalg.eigh(in_frequency[np.ix_(columns, columns)])
        self._pilot_tones = tones.astype(np.complex128)
        self._pilot_powers = np.outer(t, f).clip(0)[:, None]
        self._empty = self._pilot_powers[:, 0] < 100 * _WEAKEST_MODE
        self._spread_in_time = in_time[:, rows] @ self._pilot_times
        self._spread_in_frequency = (in_frequency[:, columns] @ tones).T.astype(np.complex128)

        (t, times), (f, tones) = np.linalg.eigh(in_time), np.linalg.eigh(in_frequency)
        i, j = np.nonzero(np.outer(t, f) > _WEAKEST_MODE * len(t) * len(f))
        modes = times[:, None, i] * tones[:, j] * np.sqrt(t[i] * f[j])
        self._modes = modes.reshape(-1, len(i))

    def _turn(self, delay: float) -> Complex:
        return np.asarray(np.exp(-2j * np.pi * delay * self._carriers))

    def from_pilots(
        self, signal: Complex, pilots: Complex, delay: float
    ) -> tuple[Complex, Complex]:
        """The channel, and the covariance [A, A] of all else on the pilots."""
        rows, columns = self._rows, self._columns
        turn = self._turn(delay)
        seen = (signal[rows] * (pilots[rows] * turn).conj()[:, None])[..., columns]
        shape = seen.shape
        modes = (self._pilot_times.T @ seen.reshape(len(rows), -1)).reshape(-1, len(columns))
        modes = (modes @ self._pilot_tones).reshape(shape)
        rest = modes.swapaxes(0, 1)[:, self._empty]
        covariance = rest @ rest.conj().T / rest.shape[1]
        total, noise = np.vdot(seen, seen).real / seen.size, covariance.trace().real / shape[1]
        ratio = max(noise, _CLEANEST * total) / max(total - noise, 0.05 * total)
        weights = (modes / (self._pilot_powers + ratio)).reshape(-1, len(columns))
        channel = self._spread_in_time @ (weights @ self._spread_in_frequency).reshape(
            len(rows), -1
        )
        channel = channel.reshape(signal.shape) * turn
        return channel, covariance + (0.05 * noise + _CLEANEST * total) * np.eye(shape[1])

    def fit(
        self, signal: Complex, used: NDArray[np.bool_], sent: Sequence[tuple[Complex, float]]
    ) -> list[Complex]:
        """What each grid, at its delay, has put into `signal`, from the `used` elements."""
        symbols, antennas, carriers = signal.shape
        turned = [(grid * self._turn(delay)).ravel() for grid, delay in sent]
        at = np.flatnonzero(used)
        modes = self._modes[at]
        columns = np.hstack([modes * each[at, None] for each in turned])
        heard = signal.swapaxes(1, 2).reshape(-1, antennas)[at]
        adjoint = columns.conj().T
        gram, matched, total = adjoint @ columns, adjoint @ heard, np.vdot(heard, heard).real
        eye = np.eye(len(gram))
        # A first solve tells how much is left, and the second takes that as its noise.
        explained = np.vdot(matched, zposv(gram + 1e-2 * eye, matched)[1]).real
        left = (total - explained) / max(1 - len(gram) / len(at), 0.25)
        ratio = max(left, _CLEANEST * total) / max(total - left, 0.05 * total, 1e-200)
        weights = zposv(gram + (ratio * len(sent) + 1e-9) * eye, matched)[1]
        shares = zip(turned, weights.reshape(len(sent), -1, antennas), strict=True)
        return [
            (each[:, None] * (self._modes @ own)).reshape(symbols, carriers, -1).swapaxes(1, 2)
            for each, own in shares
        ]
