"""What every channel of a burst does, and how an impairment wraps one."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cache
from pkgutil import resolve_name
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from iciwin._channels.medium import Complex, Medium, Numerology, Real, Single
from iciwin._channels.random import Draws, Use
from iciwin._contract import IMPAIRMENTS


class Faded(NamedTuple):
    """A burst at the receiver, without noise.

    Attributes:
        samples: [B, A, N] in each symbol's FFT window, or [1, A, T] of a stream.
        gains: What the burst met, also with the antennas second. The response is linear in them.
        grid: [B, K], as it entered the fading, with any fault of the transmitter.
    """

    samples: Single
    gains: Single
    grid: Complex


class Channel(ABC):
    """One draw of a medium's rays, for bursts of one numerology.

    Attributes:
        scatter: The part of a turn over which one ray's phases at the antennas are spread.
    """

    scatter = 1.0

    def __init__(self, medium: Medium, numerology: Numerology, antennas: int, draws: Draws) -> None:
        self.medium, self.numerology = medium, numerology
        self.antennas, self.draws = antennas, draws

    @abstractmethod
    def apply(self, grid: Complex, index: int = 0, amplitude: float = 1.0) -> Faded:
        """Send a `grid` [B, K] of unit power. Each `index` fades on its own."""

    @abstractmethod
    def response(self, gains: Single, windows: NDArray[Any] | None = None) -> Single:
        """[B, A, K], the true diag(H). A stream needs the `windows` [B] at which the FFTs start."""

    def _phases(self, index: int, paths: int, rays: int) -> Real:
        """[paths, A, rays], in turns."""
        turns = self.draws.generator(Use.PHASES, index).random((paths, self.antennas, rays))
        if self.scatter == 1 or self.antennas == 1:
            return turns
        common = self.draws.generator(Use.COMMON_PHASES, index).random((paths, 1, rays))
        return common + self.scatter * turns


_C = TypeVar("_C", bound=Channel)


def correlated(channel: _C, correlation: float) -> _C:
    """With this correlation between the gains at any two antennas.

    Only the rays' phases are drawn together, so each antenna alone fades as it did.
    """
    scatters = np.linspace(1, 0, 257)
    channel = copy(channel)
    channel.scatter = float(np.interp(correlation, np.sinc(scatters) ** 2, scatters))
    return channel


class Impairment(Channel):
    """A channel within another. A subclass changes what `apply` passes in, or what comes out."""

    def __init__(self, inner: Channel, setting: Any) -> None:
        super().__init__(inner.medium, inner.numerology, inner.antennas, inner.draws)
        self.inner, self.setting = inner, setting

    def response(self, gains: Single, windows: NDArray[Any] | None = None) -> Single:
        return self.inner.response(gains, windows)


def impaired(channel: Channel) -> Channel:
    """The channel within all the impairments of its medium."""
    for name, setting in channel.medium.impairments:
        channel = _wrapper(IMPAIRMENTS[name].wrapper)(channel, setting)
    return channel


_wrapper = cache(resolve_name)
