"""What lies between one sender and the receiver, and where the symbols lie that cross it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._channels.profiles import Profile
from iciwin._channels.random import Draws
from iciwin._contract import IMPAIRMENTS

Complex = NDArray[np.complex128]
Single = NDArray[np.complex64]
Real = NDArray[np.float64]


def phasor(turns: ArrayLike) -> Complex:
    """exp(2πj turns)."""
    return np.asarray(np.exp(2j * np.pi * np.asarray(turns)))


def quick_phasor(turns: NDArray[Any]) -> Single:
    """The same in single precision, whose sines NumPy computes ten times as fast."""
    angles = (turns - np.rint(turns)).astype(np.float32)
    angles *= np.float32(2 * np.pi)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def symbol_mean(doppler: Real, size: int) -> Complex:
    """The mean over a symbol of a ray that starts it at 1."""
    near = (doppler + size / 2) % size - size / 2
    return np.asarray(phasor(near * (size - 1) / 2 / size) * np.sinc(near) / np.sinc(near / size))


@dataclass(frozen=True)
class Numerology:
    """A frame's symbols and carriers.

    Attributes:
        size: The FFT's.
        carriers: [K], the active ones as signed frequencies, rising. Grids are in this order.
        prefixes: [B], each symbol's, in samples.
    """

    size: int
    carriers: tuple[int, ...]
    prefixes: tuple[int, ...]

    @cached_property
    def frequencies(self) -> NDArray[np.int64]:
        """The carriers, as an array."""
        return np.array(self.carriers)

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """[B], the first sample after each prefix."""
        return np.asarray(np.cumsum(np.array(self.prefixes) + self.size) - self.size)

    @cached_property
    def runs(self) -> list[tuple[slice, slice]]:
        """Each run of adjacent carriers, among the FFT's bins and among the grid's."""
        bins = self.frequencies % self.size
        edges = [0, *(np.flatnonzero(np.diff(bins) != 1) + 1).tolist(), len(bins)]
        return [(slice(bins[a], bins[b - 1] + 1), slice(a, b)) for a, b in pairwise(edges)]

    def part(self, symbols: slice, carriers: slice) -> "Numerology":
        """That of a rectangle of the grid."""
        return _shared(self.size, self.carriers[carriers], self.prefixes[symbols])


_shared = lru_cache(maxsize=256)(Numerology)  # for the sake of their cached properties


@dataclass(frozen=True)
class Medium:
    """A moving multipath channel, with the offsets between the two radios.

    Attributes:
        profile: The paths, with their delays in samples.
        doppler: The maximum, in carrier spacings.
        frequency_offset: In carrier spacings.
        timing_offset: The signal comes so many samples late; early, if negative.
        impairments: The name and setting of each that `impaired` is to add.
    """

    profile: Profile
    doppler: float = 0.0
    frequency_offset: float = 0.0
    timing_offset: float = 0.0
    impairments: tuple[tuple[str, Any], ...] = ()

    def late(self, samples: float, fft_size: int) -> "Medium":
        """With this timing offset; ValueError if a path then comes a whole symbol off."""
        medium = replace(self, timing_offset=samples) if samples != self.timing_offset else self
        if (longest := np.abs(medium.delay).max()) >= fft_size:
            field = "timing_offset_ns" if self.profile.delay.max() < fft_size else "channel"
            raise ValueError(
                f"{field}: a path's delay comes to {longest:.0f} samples, expected less than a "
                f"symbol of {fft_size}"
            )
        return medium

    def having(self, name: str, setting: Any) -> "Medium":
        """With this setting of an impairment, or without that impairment if it is None."""
        if setting is None and not self.impairments:
            return self
        settings = dict(self.impairments) | {name: setting}
        kept = tuple((key, settings[key]) for key in IMPAIRMENTS if settings.get(key) is not None)
        return replace(self, impairments=kept)

    @cached_property
    def delay(self) -> Real:
        """[paths], in samples, with the timing offset."""
        return self.profile.delay + self.timing_offset

    def rays(self, draws: Draws) -> tuple[Real, Real]:
        """Each ray's Doppler in spacings, with the offset, and its amplitude; [paths, rays]."""
        shifts, amplitudes = self.profile.rays(draws)
        return self.doppler * shifts + self.frequency_offset, amplitudes

    def spill(self, numerology: Numerology, grid: Complex) -> Real:
        """[paths], the share of a symbol's FFT window that each path fills with a neighbour.

        A symbol that `grid` repeats with no prefix, as 802.11's preamble does, is its own prefix.
        """
        delay, room = self.delay, np.array(numerology.prefixes)
        if delay.min() >= 0 and delay.max() <= room.min():
            return np.zeros(len(delay))
        for symbol in np.flatnonzero(room[1:] == 0):
            if grid[symbol].all() and np.array_equal(grid[symbol], grid[symbol + 1]):
                room[symbol + 1] = numerology.size
        late = np.maximum(delay[:, None] - room, 0).mean(axis=1)
        return np.asarray((late + np.maximum(-delay, 0)) / numerology.size)
