"""What every channel of a burst does, and how an impairment wraps one."""

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import Any, NamedTuple

from numpy.typing import NDArray

from iciwin._channels.medium import Complex, Medium, Numerology, Single
from iciwin._channels.random import Draws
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
    """One draw of a medium's rays, for bursts of one numerology."""

    def __init__(self, medium: Medium, numerology: Numerology, antennas: int, draws: Draws) -> None:
        self.medium, self.numerology = medium, numerology
        self.antennas, self.draws = antennas, draws

    @abstractmethod
    def apply(self, grid: Complex, index: int = 0, amplitude: float = 1.0) -> Faded:
        """Send a `grid` [B, K] of unit power. Each `index` fades on its own."""

    @abstractmethod
    def response(self, gains: Single, windows: NDArray[Any] | None = None) -> Single:
        """[B, A, K], the true diag(H). A stream needs the `windows` [B] at which the FFTs start."""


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
        channel = resolve_name(IMPAIRMENTS[name].wrapper)(channel, setting)
    return channel
