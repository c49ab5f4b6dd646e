"""What every channel form provides."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, Request, read_only
from iciwin_kernels._batch import Channel

_NO_SPECTRA = np.empty((0, 0, 0), np.complex128)


class Source(ABC):
    """One request's channel, converted a few blocks at a time to keep memory small."""

    verbatim = False  # whether the kernels get the caller's values as they are

    def __init__(self, config: Config, request: Request) -> None:
        self.config = config
        self.request = request

    @abstractmethod
    def check(self) -> None:
        """Refuse values that are not finite or are too large."""

    @abstractmethod
    def convert(self, blocks: slice) -> Channel:
        """Some of the blocks, in the kernels' form."""

    @property
    @abstractmethod
    def modes(self) -> int:
        """The most taps, or terms that act as taps, that a converted block can have."""


@lru_cache(maxsize=64)
def _no_blocks(shape: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    nothing = np.empty((0, *shape))
    return read_only(nothing, np.complex64), read_only(nothing, np.complex128)


def as_channel(
    taps: NDArray[Any],
    noise: NDArray[np.float64],
    first_delay: int = 0,
    spectra: NDArray[np.complex128] = _NO_SPECTRA,
) -> Channel:
    """Wrap `taps`, [B, N, L], which are not copied if contiguous and complex."""
    single, double = _no_blocks(taps.shape[1:])
    if taps.dtype.char in "Ff":
        single = read_only(taps, np.complex64)
    else:
        double = read_only(taps, np.complex128)
    return Channel(single, double, spectra, first_delay, noise)


def from_modes(
    gains: NDArray[np.complex128],
    spectra: NDArray[np.complex128],
    used: int,
    noise: NDArray[np.float64],
) -> Channel:
    """Wrap the first `used` of the modes, each array being [B, modes, N]."""
    used = max(used, 1)
    return as_channel(
        gains[:, :used].transpose(0, 2, 1), noise, spectra=np.ascontiguousarray(spectra[:, :used])
    )


def error_left(stated: float, share: float, dropped: Any) -> Any:
    """The error power once all but a `share` of the delays, with `dropped` power, are dropped.

    White error falls to that share. An estimate that was smooth already loses less, or none.
    """
    return np.maximum(stated * share, stated - dropped)


def double_taps(channel: Channel) -> NDArray[np.complex128]:
    """The taps in double precision, [B, N, L]."""
    return channel.single.astype(np.complex128) if len(channel.single) else channel.double
