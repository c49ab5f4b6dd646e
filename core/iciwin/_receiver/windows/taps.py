"""A channel's taps, as the kernels of windows and equalizers take them."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import read_only
from iciwin_kernels._batch import Channel

NO_SPECTRA = np.empty((0, 0, 0), np.complex128)


@lru_cache(maxsize=64)
def _no_blocks(shape: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    nothing = np.empty((0, *shape))
    return read_only(nothing, np.complex64), read_only(nothing, np.complex128)


def as_channel(
    taps: NDArray[Any],
    noise: NDArray[np.float64],
    first_delay: int = 0,
    spectra: NDArray[np.complex128] = NO_SPECTRA,
) -> Channel:
    """Wrap `taps`, [B, N, L], which are not copied if contiguous and complex."""
    single, double = _no_blocks(taps.shape[1:])
    if taps.dtype.char in "Ff":
        single = read_only(taps, np.complex64)
    else:
        double = read_only(taps, np.complex128)
    return Channel(single, double, spectra, first_delay, noise)


def double_taps(channel: Channel) -> NDArray[np.complex128]:
    """The taps in double precision, [B, N, L]."""
    return channel.single.astype(np.complex128) if len(channel.single) else channel.double
