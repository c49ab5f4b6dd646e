"""Finds 802.11p's preambles: the short training field by its period, the long one by its shape."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from iciwin._receiver.packets.sync.conditioning import Samples, shifted
from iciwin._standards.wifi import waveform as wifi

MARGIN = 256  # zeros that the samples need at each end

_PERIOD, _PERIODS = 16, 10  # of the short training field
_SHORT_THRESHOLD = 10.0  # noise passes it about once in 30 ms
_NEARBY = 12  # runs of nine periods on each side, in which a tone is measured
_REACH = 80  # samples: how far the long training field is looked for from where it is expected
_DELAYS = 12  # samples over which the paths' power is summed
_NOISE_SHARE = 0.2  # of the power, that the long symbol at those delays explains in noise alone
_LONG_THRESHOLD = 0.15  # above that: 3.5 standard deviations, with one antenna
# The two symbols' correlation over that excess. 802.11n has a lone one in the midst of its packets.
_ALIKE = 0.6
_BODY = wifi.SHORT_TRAINING_SAMPLES + 2 * wifi.PREFIX  # where the first long symbol starts
_LONG_FILTER = (
    np.exp(-2j * np.pi * np.outer(np.arange(wifi.SIZE), wifi.CARRIERS) / wifi.SIZE)
    @ wifi.LONG_TRAINING
).astype(np.complex64) / (wifi.SIZE * len(wifi.CARRIERS)) ** 0.5


class Preamble(NamedTuple):
    """Where a packet starts by its strongest path, and its frequency in turns per sample."""

    first_sample: int
    frequency: float


def find_preambles(samples: Samples) -> Iterator[Preamble]:
    """In order of time. Offsets of up to ±312 kHz, or 53 ppm, are told apart."""
    latest = -MARGIN
    for start, frequency in _short_training(samples):
        found = _long_training(samples, start, frequency)
        if found is not None and found - latest > wifi.PREFIX:
            latest = found
            yield preamble_at(samples, found, frequency)


def preamble_at(samples: Samples, first_sample: int, near: float | None = None) -> Preamble:
    """With its frequency from a lag of 64 samples. `near` is by default that from a lag of 16."""
    field = samples[first_sample:][: _BODY + 2 * wifi.SIZE]
    # The first period may still hold the sender's ramp, and the receiver's change of gain.
    short, long = field[_PERIOD : _PERIOD * _PERIODS], field[_PERIOD * _PERIODS :]
    rough = np.angle(np.vdot(short[:-_PERIOD], short[_PERIOD:])) / _PERIOD
    rough = rough if near is None else 2 * np.pi * near
    turn = sum(np.vdot(part[: -wifi.SIZE], part[wifi.SIZE :]) for part in (short, long))
    fine = rough + np.angle(turn * np.exp(-1j * rough * wifi.SIZE)) / wifi.SIZE
    return Preamble(first_sample, float(fine / (2 * np.pi)))


def _short_training(samples: Samples) -> Iterator[tuple[int, float]]:
    """Where ten periods in a row are alike, to within a few periods, and the frequency there."""
    antennas, pairs = samples.shape[1], _PERIODS - 1
    periods = samples[: len(samples) // _PERIOD * _PERIOD].reshape(-1, _PERIOD * antennas)
    window = np.ones(pairs)
    alike: NDArray[Any] = np.convolve(np.vecdot(periods[:-1], periods[1:]), window, "valid")
    energy = np.convolve(np.vecdot(periods, periods).real, window, "valid")
    heard = alike
    alike = heard - _tone(heard[::pairs], energy[:-1:pairs]).repeat(pairs)[: len(heard)]
    score = (alike.real**2 + alike.imag**2) / (energy[:-1] * energy[1:] + 1e-60)
    score[(energy[:-1] == 0) | (energy[1:] == 0)] = 0
    peaks = score > _SHORT_THRESHOLD / (pairs * _PERIOD * antennas)
    if peaks.any():
        peaks &= score == maximum_filter1d(score, pairs)
    for index in np.flatnonzero(peaks):
        if 2 * abs(heard[index]) > abs(alike[index]):  # or it is only a gap in the tone
            yield int(index) * _PERIOD, float(np.angle(alike[index])) / (2 * np.pi * _PERIOD)


def _tone(alike: NDArray[Any], energy: NDArray[Any]) -> NDArray[Any]:
    """What a steady tone adds to `alike`, which repeats as a short training field does.

    It is a mean over the runs nearby, in which the quietest count most. A strong packet's data are
    slightly alike too, and that would otherwise drown a weak packet's preamble beside it.
    """
    # A run beside digital silence may be partly silent too.
    weights = (minimum_filter1d(energy, 3, mode="constant") > 0) / (energy**2 + 1e-60)
    sums, totals = (
        np.convolve(each, np.ones(2 * _NEARBY + 1))[_NEARBY:-_NEARBY]
        for each in (weights * alike, weights)
    )
    return np.asarray(sums / (totals + 1e-60))


def _long_training(samples: Samples, start: int, frequency: float) -> int | None:
    """The packet's first sample, if both long symbols follow a short field near `start`."""
    size, first = wifi.SIZE, start + _BODY - _REACH
    stretch = shifted(samples[first:][: 2 * (_REACH + size)], frequency)
    if len(stretch) < 2 * (_REACH + size):
        return None
    windows = sliding_window_view(stretch, size, axis=0)
    power = (abs(windows @ _LONG_FILTER) ** 2).sum(axis=1)
    energy = np.convolve((abs(stretch) ** 2).sum(axis=1), np.ones(size), "valid")
    shares = power / (energy + 1e-30)
    both = (shares[:-size] + shares[size:]) / 2
    spread = np.convolve(both, np.ones(_DELAYS), "valid")
    best = int(spread.argmax())
    peak = best + int(both[best : best + _DELAYS].argmax())
    one, other = stretch[peak : peak + size], stretch[peak + size : peak + 2 * size]
    alike = abs(np.vdot(one, other)) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-30)
    excess = spread[best] - _NOISE_SHARE
    if excess < _LONG_THRESHOLD / samples.shape[1] ** 0.5 or alike < _ALIKE * excess:
        return None
    return first + peak - _BODY
