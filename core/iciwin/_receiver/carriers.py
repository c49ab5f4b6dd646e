"""Moves arrays between the caller's carrier axes and the two orders that kernels use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.tables import active_mask


class Carriers:
    """A caller's axis has all N carriers or only the K active ones, in `carrier_order`.

    Attributes:
        frequencies: [K], the active carriers' signed indices, rising.
        bins: [K], where these stand in FFT order.
    """

    def __init__(self, config: Config) -> None:
        self.size = size = config.fft_size
        signed = (np.flatnonzero(active_mask(config)) + size // 2) % size - size // 2
        self.frequencies = np.sort(signed).astype(np.int64)
        self.bins = self.frequencies % size
        places = self.frequencies + size // 2 if config.carrier_order == "centered" else self.bins
        self._places = {len(places): places.argsort().argsort(), size: places}
        self._sources = self._places[len(places)].argsort()

    def places(self, width: int) -> NDArray[np.int64]:
        """[K], where `frequencies` stand on a caller's axis of this length."""
        return self._places[width]

    def rising(self, array: NDArray[Any], axis: int = -1) -> NDArray[Any]:
        """A caller's array, with just the active carriers, in rising frequency."""
        return array.take(self._places[array.shape[axis]], axis)

    def present(self, array: NDArray[Any], width: int, axis: int = -1) -> NDArray[Any]:
        """The inverse of `rising`, with zeros on any inactive carriers."""
        if width == len(self._sources):
            return array.take(self._sources, axis)
        axis %= array.ndim
        out = np.zeros((*array.shape[:axis], width, *array.shape[axis + 1 :]), array.dtype)
        out[(slice(None),) * axis + (self._places[width],)] = array
        return out
