"""Where a sub-channel holds nothing but steady noise, so that no pilots need be looked for.

The samples are cut into blocks of one FFT. A band's level is a mean of logarithms, so a weak packet
raises it equally in noise of any colour, and a tone counts only for the carriers that it covers.
The floor is the lowest level nearby, which a louder sender cannot raise. The gate closes only where
that floor has been seen for long, and shows neither guard symbols nor pauses: otherwise it may be a
channel full of weak packets. A loud burst opens it only for slots that it mostly fills, and for
those whose other blocks are raised too.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from iciwin._contract.standards import BLOCK, SLOT
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.sidelink_slots import SlotFormat
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.levels import deepest_dips, levels

_CELL = 4  # carriers whose power is added before the logarithm
_SPAN = SLOT - 1  # blocks that a packet fills
_PERIOD = SLOT + 1  # blocks in a slot, with its prefixes
_TILE = 32 * _PERIOD  # blocks that share a floor, roughly
_STEADY = 12 * _PERIOD  # blocks of a tile that must lie at the floor
_CHUNK = 8 * LANES  # blocks that are transformed at once
_CELL_SCATTER = 1.06 * special.polygamma(1, _CELL) ** 0.5  # of its level; the taper widens it
# These are standard deviations. In noise, the lowest span of a tile lies 2.7 below the mean.
_RAISED = 5.5  # above that lowest
_PAUSED = 3.0
_GUARDED = 3.7
_LOOPED = 4.3  # for these periods, at which a signal generator may repeat a slot with a short pause
_LOOPS = _PERIOD + np.arange(1, 41) / 8
_COMBS = np.array(
    [(_PERIOD, 1, _GUARDED), (_PERIOD, 2, _GUARDED), *((each, 2, _LOOPED) for each in _LOOPS)]
)
_LOUD = 1.4  # nats above the floor, or 6 dB
_FILLED = _SPAN - 3  # blocks that are loud or next to one. NR's feedback channel may take the rest


class _Bands(NamedTuple):
    """The `bins` that are heard, and their `bands`: each sub-channel, and then each control."""

    bins: NDArray[np.int64]
    bands: NDArray[np.int64]


@lru_cache(maxsize=8)
def _bands(slots: SlotFormat) -> _Bands:
    pool, count = slots.pool, slots.pool.subchannel_count
    lowest = BLOCK * (pool.first_block + pool.subchannel_size * np.arange(count))
    firsts = np.r_[lowest - pool.carriers // 2, np.floor(slots.carriers[:, 0]).astype(int)]
    widths = np.repeat([BLOCK * pool.subchannel_size, slots.comb * slots.carriers.shape[1]], count)
    bins = np.arange(firsts.min(), (firsts + widths).max())
    return _Bands(bins, np.c_[firsts - bins[0], widths // _CELL])


class Gate:
    """Hears a waveform, or a stream's pieces in turn, and remembers the levels of one tile."""

    def __init__(self, slots: SlotFormat) -> None:
        self.slots = slots
        self._past = np.zeros((2 * slots.pool.subchannel_count, 0))

    def hear(
        self, samples: Samples, known: int = 0, proceed: Proceed = lambda: None
    ) -> NDArray[np.bool_]:
        """[sub-channels, blocks]: whether a packet may start in each, the last partial one too.

        The first `known` blocks are the last that it has heard.
        """
        size, subchannels = self.slots.fft_size, self.slots.pool.subchannel_count
        blocks = len(samples) // size
        new = self._levels(samples[known * size : blocks * size], proceed)
        heard = np.concatenate([self._past, new], axis=1)[:, -max(blocks, _TILE) :]
        self._past, count = heard[:, -_TILE:], heard.shape[1]
        if count < _STEADY + _SPAN:
            return np.ones((subchannels, blocks + 1), np.bool_)
        loud = _LOUD / self._scatter(samples.shape[1])
        firsts = np.linspace(0, count - _SPAN + 1, max(round(count / _TILE), 1) + 1).astype(int)
        tiles = (heard[:, first : stop + _SPAN - 1] for first, stop in pairwise(firsts))
        raised = np.concatenate([_raised(tile, loud) for tile in tiles], axis=1)
        raised = raised[:subchannels] | raised[subchannels:]
        # A packet that starts in a block fills the span from the next. The timing is rough, too.
        spans_of = np.arange(count - blocks, count + 1) + np.arange(3)[:, None]
        return np.asarray(raised.take(spans_of, axis=1, mode="clip").any(axis=1))

    def _levels(self, samples: Samples, proceed: Proceed) -> NDArray[np.float64]:
        """[bands, blocks], in standard deviations."""
        (bins, bands), size = _bands(self.slots), self.slots.fft_size
        count, heard = len(samples) // size, [np.zeros((len(bands), 0, LANES), np.float32)]
        for block in range(0, count, _CHUNK):
            proceed()
            starts = size * np.arange(block, min(block + _CHUNK, count))
            spectra = self.slots.spectra(samples, starts, size, bins)
            heard.append(np.empty((len(bands), *spectra.shape[2:]), np.float32))
            levels(spectra, bands, _CELL, heard[-1])
        joined = np.concatenate(heard, axis=1).reshape(len(bands), -1)
        return joined[:, :count] / self._scatter(samples.shape[1])

    def _scatter(self, antennas: int) -> NDArray[np.float64]:
        """[bands, 1], the standard deviation of a block's level in noise."""
        return np.asarray(_CELL_SCATTER / np.sqrt(_bands(self.slots).bands[:, 1:] * antennas))


def _spans(values: NDArray[Any]) -> NDArray[np.float64]:
    """[bands, spans], the sum over each."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums[:, _SPAN:] - sums[:, :-_SPAN]


def _raised(heard: NDArray[np.float64], loud: NDArray[np.float64]) -> NDArray[np.bool_]:
    """[bands, spans], from the levels of one tile's blocks."""
    spans = _spans(heard) / _SPAN**0.5
    limit = spans.min(axis=1, keepdims=True) + _RAISED
    counts = (quiet := spans < limit).sum(axis=1, keepdims=True)
    middles = slice(_SPAN // 2, -(_SPAN // 2))
    floor = np.vecdot(quiet, heard[:, middles])[:, None] / counts
    above, raised = heard - floor, ~quiet
    if (bursts := above > loud).any():
        calm = ~bursts
        calm[:, 1:] &= ~bursts[:, :-1]
        calm[:, :-1] &= ~bursts[:, 1:]
        others = _spans(calm)
        lifted = _spans(above * calm) >= (limit - floor * _SPAN**0.5) * np.sqrt(others)
        raised &= lifted | (others <= _SPAN - _FILLED)
    excess = quiet * above[:, middles]
    return np.asarray(
        raised | (counts < _STEADY) | _has_pauses(excess) | _has_guards(excess, quiet)
    )


def _has_pauses(excess: NDArray[np.float64]) -> NDArray[np.bool_]:
    """[bands, 1]: whether neighbouring blocks rise and fall together, as noise's do not."""
    products = excess[:, 1:] * excess[:, :-1]
    return np.asarray(products.sum(axis=1) > _PAUSED * np.vecdot(products, products) ** 0.5)[
        :, None
    ]


def _has_guards(excess: NDArray[np.float64], quiet: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[bands, 1]: whether the level dips at one place in every slot, for a block or two."""
    bands, groups = len(excess), -(-len(excess) // LANES)
    both = np.zeros((groups * LANES, excess.shape[1]), np.complex64)
    both.real[:bands], both.imag[:bands] = excess, quiet
    dips = np.zeros((groups, LANES), np.float32)
    deepest_dips(both.reshape(groups, LANES, -1).swapaxes(1, 2).copy(), _COMBS, dips)
    return dips.reshape(-1, 1)[:bands] > 0
