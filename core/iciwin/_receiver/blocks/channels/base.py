"""What every channel form provides."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, IciwinWarning, Request
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.blocks.channels.transform import Transform
from iciwin._receiver.windows.taps import NO_SPECTRA, as_channel
from iciwin_kernels._batch import Channel

Blocks = slice | NDArray[np.intp]


class Converted(NamedTuple):
    """Some blocks' channel.

    Attributes:
        whole: On the link's N samples, for the windows.
        channel: On the source's transform, for the equalizers.
        stated: [B], its noise without what the conversion itself may have missed.
    """

    whole: Channel
    channel: Channel
    stated: NDArray[np.float64]


class Source(ABC):
    """One request's channel, converted a few blocks at a time to keep memory small."""

    verbatim = False  # whether the kernels get the caller's values as they are
    shrinks = False  # whether it can be converted to a small transform
    warnings: tuple[IciwinWarning, ...] = ()
    steady = False  # whether it is one block that goes on from earlier ones as predicted
    unproven = False  # whether its motion rests on earlier requests that may not belong with it

    def __init__(
        self, config: Config, request: Request, transform: Transform, reviewed: bool
    ) -> None:
        self.config = config
        self.request = request
        self.transform = transform
        self.reviewed = reviewed  # whether the symbols will be held against a constellation

    def learn(self, statistics: Statistics, proceed: Proceed) -> None:  # noqa: B027
        """Take in the whole request, in order, before any block is converted."""

    def is_news(self) -> bool:
        """Note that the signal fits the channel poorly. Whether to tell the caller so."""
        return True

    @abstractmethod
    def check(self) -> None:
        """Refuse values that are not finite or are too large."""

    @abstractmethod
    def convert(self, blocks: Blocks) -> Converted:
        """Some of the blocks, in the kernels' form."""

    @property
    @abstractmethod
    def modes(self) -> int:
        """The most taps, or terms that act as taps, that a block can have at one antenna."""

    @property
    def scratch_modes(self) -> int:
        """As many, or more if converting a block takes more room than its result."""
        return self.modes

    def _rows(self, field: str, blocks: Blocks) -> NDArray[Any]:
        """Some blocks of an array, with a row for each block and antenna."""
        array = self.request.arrays[field][blocks]
        return array.reshape(-1, *array.shape[2:]) if self.config.antennas > 1 else array

    def _join(
        self,
        taps: NDArray[Any],
        noise: NDArray[np.float64],
        first_delay: int = 0,
        spectra: NDArray[np.complex128] = NO_SPECTRA,
    ) -> Converted:
        """From the arrays of a Channel that has such rows."""
        antennas, size = self.config.antennas, self.config.fft_size
        if not self.config.leakage:
            mean = np.ascontiguousarray(taps, np.complex128).mean(axis=1, keepdims=True)
            taps = np.broadcast_to(mean, taps.shape)
        if antennas > 1:
            noise = noise.reshape(-1, antennas).sum(axis=1)
            taps = taps.reshape(len(noise), antennas, size, -1).transpose(0, 2, 1, 3)
            taps = taps.reshape(len(noise), size, -1)
            spectra = spectra.reshape(len(noise), -1, size) if len(spectra) else spectra
        channel = as_channel(taps, noise, first_delay, spectra)
        return Converted(channel, channel, noise)


def error_left(stated: float, share: float, dropped: Any) -> Any:
    """The error power once all but a `share` of the delays, with `dropped` power, are dropped.

    White error falls to that share. An estimate that was smooth already loses less, or none.
    """
    return np.maximum(stated * share, stated - dropped)
