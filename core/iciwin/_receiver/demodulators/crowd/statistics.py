"""What a channel is taken to be before it is fitted: powers of fixed modes in time and frequency.

Each tile of a channel learns its own powers, and its own centre in delay and Doppler. Most channels
then need a few dozen modes.
"""

import cmath
import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SLOT
from iciwin._receiver.demodulators.wiener import PERIOD, Complex, ramp
from iciwin_kernels._crowd import statistics as kernels
from iciwin_kernels._crowd.channels import LAG, Basis
from iciwin_kernels._lanes.types import LANES

# A spectrum's limit, its half-width, and the power of its fall: in carrier spacings for the
# Doppler, and in symbol lengths for the delay.
_DOPPLERS, _DELAYS = (0.27, 0.06, 2.0), (0.09, 0.004, 1.5)
_TIMES = 9
_MOST_MODES = 80
_LEAST_IN_TIME, _LEAST_IN_FREQUENCY = 1e-2, 1e-4  # of the share that a mode starts with
_DELAY_STEPS, _DOPPLER_STEPS = 2048, 100  # to a symbol, and to a spacing
_STARTS = PERIOD * np.arange(SLOT, dtype=np.float64)

Real = NDArray[np.float64]


def _modes(places: Real, count: int, limit: float, width: float, fall: float) -> tuple[Real, Real]:
    """The powers, and the modes with their first two derivatives, [3, count, places].

    The spectrum falls steadily, so that they come by rising frequency.
    """
    frequencies = np.linspace(0, limit, 2 * count)
    shares = (1 + (frequencies / width) ** 2) ** -fall / (1 + (frequencies == 0))
    turns = 2j * np.pi * frequencies
    waves = np.exp(np.outer(places - places.mean(), turns)) * np.sqrt(shares / shares.sum())
    atoms = np.array([(waves * turns**order).view(np.float64) for order in range(3)])
    powers, mixtures = (x[..., : -count - 1 : -1] for x in np.linalg.eigh(atoms[0].T @ atoms[0]))
    return powers.copy(), (atoms @ (mixtures / np.sqrt(powers))).swapaxes(1, 2)


@cache
def _times() -> tuple[Real, Real]:
    return _modes(_STARTS, _TIMES, *_DOPPLERS)


@cache
def _shifted_times(steps: int) -> NDArray[np.complex64]:
    """[3, T, LANES], around a Doppler, as the terms of Legendre's polynomials within a symbol."""
    (level, slope, bend), turn = _times()[1], 2j * np.pi * steps / _DOPPLER_STEPS
    slope, bend = slope + turn * level, bend + 2 * turn * slope + turn**2 * level
    terms = np.array([level, slope / 12**0.5, bend / 720**0.5]) * np.exp(turn * _STARTS)
    return np.pad(terms.astype(np.complex64, order="C"), ((0, 0), (0, 0), (0, LANES - SLOT)))


@lru_cache(maxsize=32)
def _tones(carriers: int) -> tuple[Real, NDArray[np.float32]]:
    """The powers, [F], and the modes, [F, K]."""
    count = int(2 * _DELAYS[0] * carriers) + 3
    powers, modes = _modes(np.arange(float(carriers)), count, *_DELAYS)
    return powers, np.ascontiguousarray(modes[0], np.float32)


@lru_cache(maxsize=256)
def _turn(steps: int, carriers: int) -> NDArray[np.complex64]:
    return ramp(steps / _DELAY_STEPS, carriers).astype(np.complex64)


def doppler_of(slope: float) -> float:
    """In carrier spacings, from the size of a channel's slope over its level."""
    return slope * 12**0.5 / (2 * math.pi)


class Statistics:
    """Those of one tile, of so many `carriers`.

    Args:
        echoes: The delays, from `delay`, and the shares of the power, of paths far from the first.

    Attributes:
        delay: The centre, in symbol lengths.
    """

    def __init__(
        self, carriers: int, power: float, cfo: float, delay: float, echoes: tuple[Real, Real]
    ) -> None:
        self.delay, self._cfo = delay, cfo
        powers, self._tones = _tones(carriers)
        held = np.zeros(len(powers))
        if len(echoes[0]):
            waves = np.exp(2j * np.pi * np.outer(np.arange(carriers), echoes[0]))
            held = abs(self._tones @ waves) ** 2 @ echoes[1]
        least = (_LEAST_IN_FREQUENCY * powers + 0.1 * held) / carriers
        self._in_frequency = kernels.Powers(power * (powers + held), least)
        self._in_time = kernels.Powers(_times()[0].copy(), _LEAST_IN_TIME / SLOT * _times()[0])

    def basis(self, weight: float, first: int) -> Basis:
        """The modes that stand above the noise, where the elements' weights have this sum."""
        modes, deviations = np.empty((2, _MOST_MODES), np.int64), np.empty(_MOST_MODES)
        floor, carriers = SLOT * self._tones.shape[1] / (weight + 1e-30), self._tones.shape[1]
        count = kernels.choose(
            self._in_time.values, self._in_frequency.values, floor, modes, deviations
        )
        turn = _turn(round(self.delay * _DELAY_STEPS), carriers)
        times = _shifted_times(round(self._cfo * _DOPPLER_STEPS))
        return Basis(
            self._tones[: modes[1, count - 1] + 1], turn, times, modes, deviations[:count], first
        )

    def learn(self, basis: Basis, tied: int, solved: Complex, covariance: Complex) -> None:
        """From a fit in this basis."""
        kernels.learn(basis, tied, solved, covariance, self._in_time, self._in_frequency)

    def centre(self, energy: float, across: complex, along: complex) -> None:
        """On a channel, by the sums that `synthesize` returns."""
        turn, limit = 2 * math.pi * LAG, 0.5 / PERIOD
        self.delay -= cmath.phase(across * cmath.exp(1j * turn * self.delay)) / turn
        self._cfo = min(max(doppler_of(along.imag / (energy + 1e-30)), -limit), limit)
