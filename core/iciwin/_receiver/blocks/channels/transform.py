"""The transform that the equalizers work on: the link's own, or one that just holds its carriers.

Leakage depends only on the distance between carriers, so a narrow allocation needs no N-point FFT.
A smaller one has the allocation's two edges too near to each other, which a `Seam` makes up for.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.carriers import Carriers
from iciwin_kernels._equalizers.arrays import Layout, Seam

_MARGIN = 16  # inactive carriers at least, half of them on each side
_SMALLEST = 64  # below this, polynomials on its samples differ from those on the link's
_WORTHWHILE = 0.8  # of N
_SEAM_ERROR = 1e-3  # what is left out of a unit jump's leakage, in amplitude, over a whole block
_SEAM_SAMPLES = 12
_NO_SEAM = Seam(np.empty((0, 0)), np.empty((0, 0)), np.empty(0, np.complex128))
_NONE = np.empty(0, np.int64)


def small_size(size: int, span: int) -> int:
    """The size of the transform for carriers that span so many of `size`."""
    least = max(span + max(_MARGIN, span // 32), _SMALLEST)
    octave = 2 ** (least.bit_length() - 5)
    small = min(octave * factor for factor in (16, 18, 20, 24, 32) if octave * factor >= least)
    return small if small <= _WORTHWHILE * size else size


@lru_cache(maxsize=16)
def _seam(size: int, small: int, first: int, last: int) -> Seam:
    """For active carriers from `first` to `last` of the small transform's."""
    offsets = np.arange(1 - small, small)
    with np.errstate(all="ignore"):
        kernel = sum(s / (2 * n * np.sin(np.pi * offsets / n)) for s, n in ((1, size), (-1, small)))
    kernel = np.where(offsets == 0, 0, kernel)
    # It is smooth, so a few columns, densest at the edges, span all of them.
    inward = (np.geomspace(1, (last - first) / 2 + 1, _SEAM_SAMPLES) - 1).astype(int)
    sampled = np.concatenate([first + inward, last - inward])
    basis = np.linalg.qr(kernel[np.arange(small)[:, None] - sampled + small - 1])[0].T
    weights = np.array([np.correlate(kernel, row)[::-1] for row in basis])
    weights[:, :first] = weights[:, last + 1 :] = 0
    mixture, strengths, columns = np.linalg.svd(weights, full_matrices=False)
    rank = max(int((strengths > _SEAM_ERROR).sum()), 1)
    rows = (mixture[:, :rank] * strengths[:rank]).T @ basis
    return Seam(rows, columns[:rank].copy(), np.exp(1j * np.pi * np.arange(small) / small))


def _nearest(places: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    ring, bins = np.sort(np.concatenate([places - size, places, places + size])), np.arange(size)
    above = np.searchsorted(ring, bins)
    nearer = bins - ring[above - 1] < ring[above] - bins
    return np.asarray(ring[above - nearer] % size, np.int64)


class Transform:
    """The link's N carriers in FFT order, or if `small` allows it, fewer in rising frequency.

    Attributes:
        places: [K], where the active carriers stand in it, in rising frequency.
        ramp: [size], what puts back the phase that `fft_offset` took out.
        twist: [size], the phases that make its leakage that of the link; 1 if it is the link's.
        phases: [K], those two together on the active carriers.
    """

    def __init__(self, config: Config, carriers: Carriers, small: bool) -> None:
        self.carriers = carriers
        whole, (low, high) = config.fft_size, carriers.frequencies[[0, -1]].tolist()
        self.size = size = small_size(whole, high - low + 1) if small else whole
        self.is_small = size < whole
        start = (low + high + 1 - size) // 2 if self.is_small else 0
        self._bins = (start + np.arange(size)) % whole
        self._centered = config.carrier_order == "centered"
        self._columns = (self._bins + self._centered * (whole // 2)) % whole
        self.places = (carriers.frequencies - start) % whole
        self.ramp = np.exp(-2j * np.pi * (config.fft_offset * self._bins % whole) / whole)
        self.twist = np.exp(1j * np.pi * np.arange(size) * (1 / size - 1 / whole))
        self.phases = (self.ramp * self.twist)[self.places]

        active, pilots = np.zeros(size), (np.array(config.pilot_carriers, np.int64) - start) % whole
        active[self.places] = 1
        data = active.copy()
        data[pilots] = 0
        spread = self.places if config.spreading == "dft" else _NONE
        nearest = _NONE if active.all() else _nearest(self.places, size)
        self.layout = Layout(active, data, pilots, spread, nearest)

    @cached_property
    def seam(self) -> Seam:
        """What the equalizers add to this transform's own leakage."""
        if not self.is_small:
            return _NO_SEAM
        return _seam(self.carriers.size, self.size, *self.places[[0, -1]].tolist())

    def from_fft(self, array: NDArray[Any]) -> NDArray[Any]:
        """Its carriers, out of a last axis that has all N in FFT order."""
        return array.take(self._bins, -1) if self.is_small else array

    def load(self, array: NDArray[Any]) -> NDArray[Any]:
        """Its carriers, out of a caller's last axis; zeros for those that this leaves out."""
        if array.shape[-1] == self.carriers.size:
            return array.take(self._columns, -1) if self.is_small or self._centered else array
        out = np.zeros((*array.shape[:-1], self.size), np.complex128)
        out[..., self.places] = self.carriers.rising(array)
        return out

    def present(self, array: NDArray[Any], width: int) -> NDArray[Any]:
        """The inverse of `load`, on the second axis."""
        if width != self.size or self.is_small:
            return self.carriers.present(array.take(self.places, 1), width, 1)
        return np.fft.fftshift(array, axes=1) if self._centered else array
