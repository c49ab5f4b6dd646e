"""An 802.11p packet's symbols, and what its SIGNAL says."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.wifi.preambles import MARGIN, Preamble
from iciwin._standards import WifiSignal
from iciwin._standards.wifi import waveform as wifi
from iciwin_kernels._search import fourier

CARRIERS = np.array(wifi.CARRIERS)
HEAD = 640  # the samples that reading a SIGNAL takes
EARLY = 5  # samples of the prefix that the FFT takes, for paths before the strongest
FIRST_FFT = wifi.SHORT_TRAINING_SAMPLES + 2 * wifi.PREFIX - EARLY

_PERIOD = wifi.SIZE + wifi.PREFIX
_OFFSETS = np.arange(0, wifi.packet_samples(0, 4095), _PERIOD) - wifi.PREFIX  # from the first FFT
_OFFSETS[0] = 0
_DATA = np.flatnonzero(wifi.IS_DATA)
_PILOTS = np.array([wifi.PILOTS.get(carrier, 0) for carrier in wifi.CARRIERS], np.complex64)
_MOVED = 6.0  # nats, by which the pilots must favour a phase of their own
_ROTATED = 2.5  # the ratio of a symbol's power on the two axes that marks it as 802.11n's or ac's


def is_whole(samples: Samples, first: int, length: int) -> bool:
    """Whether at most the short training field is missing, and a prefix's length at the end."""
    return (
        -wifi.SHORT_TRAINING_SAMPLES
        <= first - MARGIN
        <= (len(samples) - 2 * MARGIN - length + wifi.PREFIX)
    )


def demodulate(
    samples: Samples, preamble: Preamble, symbols: int, carriers: NDArray[np.int64] = CARRIERS
) -> NDArray[np.complex64]:
    """[symbols, A, carriers], from the first long training symbol on."""
    (first, frequency), offsets = preamble, _OFFSETS[:symbols]
    grid = np.empty((symbols, samples.shape[1], len(carriers)), np.complex64)
    starts, plan = offsets + (first + FIRST_FFT), fourier.plan(wifi.SIZE)
    turns = np.multiply(offsets, -frequency, dtype=np.float64)
    fourier.symbols(samples, starts, frequency, turns, plan, carriers, grid)
    return grid


def trained(grid: NDArray[Any], noise: float) -> NDArray[Any]:
    """[A, 52], the training's response, as far as paths within the prefix give it at this noise."""
    return np.asarray((grid[0] + grid[1]) @ _smoother(noise))


@cache
def _smoother(noise: float) -> NDArray[np.complex64]:
    paths = np.exp(-2j * np.pi * np.outer(CARRIERS, np.arange(wifi.PREFIX + 1)) / wifi.SIZE)
    covariance = paths @ paths.conj().T / paths.shape[1]
    smoother = np.linalg.solve(covariance + noise * np.eye(len(paths)), covariance).T
    return np.ascontiguousarray(smoother * wifi.LONG_TRAINING[:, None] / 2, np.complex64)


def read_signal(samples: Samples, preamble: Preamble) -> WifiSignal | None:
    """None too for the later formats of 802.11, which start with the same fields."""
    if not is_whole(samples, preamble.first_sample, wifi.packet_samples(7, 5)):
        return None
    grid = demodulate(samples, preamble, 6)
    matched = np.add.reduce(grid[2:] * trained(grid, 0.1).conj(), 1)
    # Four pilots are noisy, so they turn the symbols only if SIGNAL's phase has clearly moved.
    (pilot, _, third, fourth), change = (matched @ _PILOTS).tolist(), grid[0] - grid[1]
    if 4 * (abs(pilot) - pilot.real) > _MOVED * float(np.vdot(change, change).real) / change.size:
        matched *= pilot.conjugate() / abs(pilot)
    matched = matched.take(_DATA, axis=1)
    signal = WifiSignal.decode(-matched[0].real)
    if signal and signal.mcs == 0:
        real, imag = matched[2].real.astype(float), matched[2].imag.astype(float)
        rotated = imag @ imag > _ROTATED * (real @ real)
        # A step of phase turns the pilots too, and leaves some in the symbol after.
        turned = (third * pilot.conjugate()).imag * (fourth * pilot.conjugate()).imag
        if rotated and turned <= abs(pilot) ** 4 / 8:
            return None
        if WifiSignal.decode(-matched[1].real) == signal:  # 802.11bd repeats it
            return None
    return signal
