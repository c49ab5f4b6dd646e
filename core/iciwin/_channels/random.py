"""Random numbers that can be looked up by position, so a link is the same however it is cut."""

from dataclasses import dataclass
from enum import IntEnum
from math import prod

import numpy as np
from numpy.typing import NDArray


class Use(IntEnum):
    """Each use has a stream of its own. The values are part of what a seed means."""

    ANGLES = 0
    PHASES = 1
    DATA = 2
    NOISE = 3
    TAP_ERROR = 4
    RESPONSE_ERROR = 5
    MATRIX_ERROR = 6
    DOPPLER_ERROR = 7
    OFFSETS = 8
    DISTORTION = 9
    COMMON_PHASES = 10


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex64]:
    """Circular noise of power 1."""
    pairs = rng.standard_normal((*shape, 2), np.float32)
    pairs *= np.float32(0.5**0.5)
    return pairs.view(np.complex64)[..., 0]


@dataclass(frozen=True)
class Draws:
    """The random numbers of one run of one seed. Different runs are independent."""

    seed: int
    run: int = 0

    def uniform(self, use: Use, start: int, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Rows `start` onwards of an endless table of numbers in [0, 1)."""
        bits = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(self.run, int(use))))
        if start:
            bits.advance(start * prod(shape[1:]))
        return np.random.Generator(bits).random(shape)

    def generator(self, use: Use, frame: int) -> np.random.Generator:
        """A stream for one frame alone."""
        key = self.run, int(use), frame
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    def gaussian(
        self, use: Use, start: int, shape: tuple[int, ...], variance: float
    ) -> NDArray[np.complex128]:
        """Likewise for circular Gaussian numbers."""
        # Unlike NumPy's own sampler, Box-Muller spends a fixed number of draws on each value.
        pairs = self.uniform(use, start, (*shape, 2))
        values: NDArray[np.complex128] = np.exp(2j * np.pi * pairs[..., 0])
        values *= np.sqrt(-variance * np.log1p(-pairs[..., 1]))
        return values
