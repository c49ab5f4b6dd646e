"""The paper's Remark 1: a window from the signal alone.

A prefix and its copy, N samples later, differ by noise and by how far the channel has moved. The
phase of their correlation is the frequency offset. Its size, less the noise, is J₀(2πν) for Jakes
fading. The window is the best on average for that ν, with the offset turned back.
"""

from contextlib import nullcontext
from copy import copy

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Blind, Config, Request
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.waveform import body_starts, checked_waveform, prefixes
from iciwin._receiver.windows.base import Turn, Window, Windows, new_windowed
from iciwin._receiver.windows.subspace import SubspaceWindow
from iciwin._receiver.windows.taps import as_channel
from iciwin_kernels._batch import TINY, Channel, Windowed

# Waves from these angles and their opposites stand for Jakes fading to within 1e-5.
_COSINES = np.cos((np.arange(3) + 0.5) * np.pi / 6)
_DOPPLERS = np.linspace(0.6, 0, 1201)  # J₀(2πν) rises all along these
_BESSEL = np.cos(2 * np.pi * np.outer(_DOPPLERS, _COSINES)).mean(axis=1)
_SMOOTHING = 0.8
_MAX_WEIGHT = 8
_LEAST_NOISE = 1e-6  # of the signal; it breaks ties towards a flat window


class BlindWindow(Window):
    """Its `sums` are the correlation's real and imaginary parts, the signal and the noise.

    Each block is divided by the recent `power`, so that the sums remember time. Its own power
    would give fades too much say, and they look faster than the channel is.
    """

    def __init__(self, config: Config, options: Blind) -> None:
        super().__init__(config.fft_size, config.band)
        self._forgetting = options.forgetting
        self._solver = SubspaceWindow(self.size, self.band, 0.0)
        self._sums = np.zeros((1, 4))  # after each of the blocks that `learn` is for

    def initial(self) -> Statistics:
        return {"sums": np.zeros(4), "power": np.zeros(1)}

    def listen(self, config: Config, request: Request, statistics: Statistics) -> Windows:
        sums, powers = _measure(config, request)
        past, recent = statistics["sums"], float(statistics["power"][0])
        for row, power in zip(sums, powers.tolist(), strict=True):
            if (signal := power - request.noise_variance) > TINY:
                smoothed = recent**_SMOOTHING * power ** (1 - _SMOOTHING) if recent > 0 else power
                recent = max(smoothed, power / _MAX_WEIGHT)
                row *= signal / power / recent
            else:
                row[:] = 0
            row += self._forgetting * past
            past = row
        statistics.update(sums=past.copy(), power=np.array([recent]))

        def of_blocks(blocks: slice) -> Window:
            window = copy(self)
            window._sums = sums[blocks]
            return window

        return of_blocks

    def learn(self, channel: Channel, turn: Turn, out: Windowed) -> None:
        out.window[:] = self._design(self._sums)
        self._couple(channel, out)

    def current(self, statistics: Statistics) -> NDArray[np.complex128]:
        return np.array(self._design(statistics["sums"][None])[0])

    def _design(self, sums: NDArray[np.float64]) -> NDArray[np.complex128]:
        """[B, N], the window of each row of `sums`."""
        doppler, offset, noise = _read(sums)
        time = 2 * np.pi * (np.arange(self.size) - (self.size - 1) / 2) / self.size
        # A cosine and a sine have the statistics of two opposite waves.
        phases = doppler[:, None, None] * np.outer(time, _COSINES)
        fading = np.concatenate([np.cos(phases), np.sin(phases)], axis=2)
        channel = as_channel(fading, noise * len(_COSINES))
        out = new_windowed(channel, self.band)
        self._solver.learn(channel, nullcontext(self._solver.initial()), out)
        # The solution is real and even about the centre, so Σw stays real.
        return np.asarray(out.window.real * np.exp(-1j * np.outer(offset, time)))


def _measure(config: Config, request: Request) -> tuple[NDArray[np.float64], ...]:
    """Each block's share of the sums, [B, 4], and its power, [B]."""
    size, lengths = config.fft_size, prefixes(config, request)
    waveform = checked_waveform(request, size, lengths)
    re, im = waveform.real.astype(np.float64), waveform.imag.astype(np.float64)
    power = (re * re + im * im).mean(axis=1)
    early, late = slice(None, -size), slice(size, None)
    products = (
        (re[late] * re[early] + im[late] * im[early]).mean(axis=1),
        (im[late] * re[early] - re[late] * im[early]).mean(axis=1),
        (power[late] + power[early]) / 2,
    )
    # The start of a prefix holds echoes of the symbol before, and its end any of the next.
    bodies, (first, last) = body_starts(size, lengths), config.delay_range or (0, None)
    skipped = lengths // 2 if last is None else np.clip(last, 0, (3 * lengths) // 4)
    starts = bodies - lengths + skipped
    stops = bodies - np.clip(-first, 0, (lengths - skipped) // 2)
    real, imaginary, heard = (_sum_between(each, starts, stops) for each in products)

    # The shift of a `waveform` turns the copy, but is no part of the channel.
    cos, sin = np.cos(turn := 2 * np.pi * config.frequency_shift), np.sin(turn)
    real, imaginary = real * cos + imaginary * sin, imaginary * cos - real * sin
    noises = request.noise_variance * (stops - starts)
    sums = np.stack([real, imaginary, heard - noises, noises], axis=1)
    return sums, _sum_between(power, bodies, bodies + size) / size


def _sum_between(
    values: NDArray[np.float64], starts: NDArray[np.int64], stops: NDArray[np.int64]
) -> NDArray[np.float64]:
    edges = np.stack([starts, stops], axis=1).ravel()
    return np.where(starts < stops, np.add.reduceat(np.append(values, 0), edges)[::2], 0)


def _read(sums: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """The Doppler, the offset, and the noise over the signal, each [B]."""
    real, imaginary, signal, noise = sums.T
    heard, signal = signal > TINY, np.maximum(signal, TINY)
    offset = np.where(heard, np.arctan2(imaginary, real) / (2 * np.pi), 0)
    size = np.where(heard, np.hypot(real, imaginary) / signal, 1)
    # Past ν = 0.38 the correlation is weak and negative, which is not an offset of a half.
    negative = (abs(offset) > 0.25) & (size < -_BESSEL[0])
    doppler = np.interp(np.where(negative, -size, size), _BESSEL, _DOPPLERS)
    offset -= np.where(negative, np.copysign(0.5, offset), 0)
    return doppler, offset, np.clip(noise / signal, _LEAST_NOISE, 1)
