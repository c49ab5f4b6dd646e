"""A sidelink's slot in time, and its control's pilots, as the search needs them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SidelinkPool
from iciwin._receiver.demodulators.wiener import taper
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.waveform import body_starts
from iciwin._standards import sidelink_of, slot_prefixes
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search import fourier

# LTE's pilots repeat every third symbol, so a candidate has weaker echoes this far away.
ECHO_SYMBOLS = 10

# The share of a window that falls off at each end. A window straddles two symbols, and without this
# a loud neighbour leaks over all of a weak sender's pilots.
_TAPERED = 0.15
_EARLY = 0.4  # the share of the prefix that the FFT takes, for earlier paths and senders


class SlotGrid(NamedTuple):
    """One slot, demodulated at one sender's timing and frequency.

    Attributes:
        received: [14, A, K], without NR's phase, LTE's half carrier or the frequency offset.
        fft_offset: How many samples early the FFT began. Its ramp is still in `received`.
        first_sample: Where the slot starts, if it was found in a waveform.
    """

    received: NDArray[np.complex64]
    fft_offset: int
    first_sample: int | None


@dataclass(frozen=True, eq=False)
class SlotFormat:
    """What a pool's slots look like.

    Attributes:
        symbols: [S], those of a slot that hold the control's pilots.
        carriers: [sub-channels, P], the pilots' frequencies in carrier spacings. They are evenly
            spaced, and LTE's lie half a spacing off.
        pilots: [slot numbers, sub-channels, S, P], their values without a cyclic shift or cover.
            LTE has one row for all numbers.
        shifts: The sender's cyclic shift or cover looks like a delay by a multiple of a symbol
            over this.
    """

    pool: SidelinkPool
    fft_size: int
    symbols: NDArray[np.int64]
    carriers: NDArray[np.float64]
    pilots: NDArray[np.complex64]
    shifts: int

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # its tables are cached by its identity

    @cached_property
    def comb(self) -> int:
        """The carriers from one pilot to the next."""
        return int(self.carriers[0, 1] - self.carriers[0, 0])

    @property
    def period(self) -> int:
        """The usual length of a symbol with its prefix."""
        return self.fft_size + self.prefix

    @property
    def prefix(self) -> int:
        """The usual prefix."""
        return 9 * self.fft_size // 128

    def bodies(self, number: int, fft_size: int | None = None) -> NDArray[np.int64]:
        """[14], each symbol's first sample after its prefix, from the slot's start."""
        return _bodies(fft_size or self.fft_size, round(self.pool.spacing_hz / 1e3), int(number))

    def spectra(
        self, samples: Samples, starts: NDArray[np.int64], length: int, bins: NDArray[np.int64]
    ) -> NDArray[np.complex64]:
        """[bins, A, groups, LANES], of a tapered symbol from each start, in an FFT so long."""
        out = np.empty((len(bins), samples.shape[1], -(-len(starts) // LANES), LANES), np.complex64)
        fourier.spectra(samples, starts, self._taper, fourier.plan(length), bins, out)
        return out

    @cached_property
    def _taper(self) -> NDArray[np.complex64]:
        return taper(self.fft_size, _TAPERED).astype(np.complex64)

    def demodulate(
        self, samples: Samples, start: int, frequency: float, number: int, carrier_hz: float | None
    ) -> tuple[NDArray[np.complex64], int]:
        """`SlotGrid.received` and `SlotGrid.fft_offset`, for a `frequency` in carrier spacings."""
        size, bodies, early = self.fft_size, self.bodies(number), round(_EARLY * self.prefix)
        shift = self.pool.frequency_shift
        turns = np.multiply(bodies - early, -frequency / size, dtype=np.float64)
        if shift:
            turns += shift * early / size
        elif carrier_hz:
            turns += carrier_hz / (size * self.pool.spacing_hz) * bodies % 1
        carriers = np.arange(self.pool.carriers) - self.pool.carriers // 2
        grid = np.empty((len(bodies), samples.shape[1], len(carriers)), np.complex64)
        starts, plan = bodies + (start - early), fourier.plan(size)
        fourier.symbols(samples, starts, (frequency + shift) / size, turns, plan, carriers, grid)
        return grid, early


@lru_cache(maxsize=256)
def _bodies(fft_size: int, spacing_khz: int, number: int) -> NDArray[np.int64]:
    return body_starts(fft_size, slot_prefixes(fft_size, spacing_khz, number))


@lru_cache(maxsize=8)
def slot_format(pool: SidelinkPool, fft_size: int) -> SlotFormat:
    """The pool's, which takes a few milliseconds to make."""
    shift, pscch = pool.frequency_shift, sidelink_of(pool, fft_size).pscch
    subchannels = range(pool.subchannel_count)
    symbols = pscch.symbols.start + pscch.pilot_symbols
    firsts = [pscch.carriers(each).start - pool.carriers // 2 + shift for each in subchannels]
    pilots = np.stack([pscch.pilots(each) for each in subchannels], axis=1).astype(np.complex64)
    if pool.copies_first_symbol:  # the gain control's symbol repeats the first
        symbols, pilots = np.r_[0, symbols], np.concatenate([pilots[:, :, :1], pilots], axis=2)
    carriers = np.add.outer(firsts, pscch.pilot_carriers)
    return SlotFormat(pool, fft_size, symbols, carriers, pilots, round(1 / abs(pscch.variant_step)))
