"""Where a sub-channel holds nothing but steady noise, so that no pilots need be looked for.

The samples are cut into blocks of one FFT. A band's level is a mean of logarithms, so a weak packet
raises it equally in noise of any colour, and a tone counts only for the carriers that it covers.
The floor is the lowest level nearby, which a louder sender cannot raise. The gate closes only where
that floor has been seen for long, and shows neither guard symbols nor pauses: otherwise it may be a
channel full of weak packets.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from iciwin._contract.standards import BLOCK, SLOT
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.sidelink_slots import SlotFormat
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.levels import levels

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
        sums = np.zeros((len(heard), count + 1))
        np.cumsum(heard, axis=1, out=sums[:, 1:])
        spans = (sums[:, _SPAN:] - sums[:, :-_SPAN]) / _SPAN**0.5
        middles, tiles = heard[:, _SPAN // 2 : -(_SPAN // 2)], max(round(count / _TILE), 1)
        parts = (np.array_split(each, tiles, axis=1) for each in (spans, middles))
        raised = np.concatenate(list(map(_raised, *parts)), axis=1)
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
        scatter = _CELL_SCATTER / np.sqrt(bands[:, 1:] * samples.shape[1])
        return np.asarray(np.hstack(heard).reshape(len(bands), -1)[:, :count] / scatter)


def _raised(spans: NDArray[np.float64], middles: NDArray[np.float64]) -> NDArray[np.bool_]:
    """[bands, spans] of one tile, from each span's level and that of its middle block."""
    quiet = spans < spans.min(axis=1, keepdims=True) + _RAISED
    counts = quiet.sum(axis=1, keepdims=True)
    excess = quiet * (middles - (quiet * middles).sum(axis=1, keepdims=True) / counts)
    return np.asarray(
        ~quiet | (counts < _STEADY) | _has_pauses(excess) | _has_guards(excess, quiet)
    )


def _has_pauses(excess: NDArray[np.float64]) -> NDArray[np.bool_]:
    """[bands, 1]: whether neighbouring blocks rise and fall together, as noise's do not."""
    products = excess[:, 1:] * excess[:, :-1]
    return np.asarray(products.sum(axis=1) > _PAUSED * np.vecdot(products, products) ** 0.5)[
        :, None
    ]


def _has_guards(excess: NDArray[np.float64], quiet: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[bands, 1]: whether the level dips at one place in every slot, for a block or two."""
    combs, limits = _combs()
    sums = np.concatenate([excess, quiet], dtype=np.float32) @ combs[: excess.shape[1]]
    dips, counts = sums[: len(excess)], sums[len(excess) :]
    return np.asarray((dips < -limits * np.sqrt(counts)).any(axis=1, keepdims=True))


@cache
def _combs() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """[blocks, combs], 1 in the blocks that a guard would take, and how deep each must dip."""
    shapes = [(_PERIOD, 1, _GUARDED), (_PERIOD, 2, _GUARDED)]
    shapes += [(period, 2, _LOOPED) for period in _LOOPS]
    rows = [(*shape, first) for shape in shapes for first in range(round(shape[0]))]
    periods, widths, limits, firsts = np.array(rows, np.float32).T
    blocks = np.arange(3 * _TILE // 2, dtype=np.float32)[:, None]
    return ((blocks - firsts) % periods < widths).astype(np.float32), limits
