"""Where a sidelink's control pilots may lie, to a quarter of a symbol and half a carrier spacing.

Every time, frequency, sub-channel and slot number is a hypothesis. The products of neighbouring
pilots do not depend on the delay, so one short correlation rules out most of them. The others
are scored by the share of their power that a few neighbouring delays explain.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from iciwin._contract.standards import SLOT
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.sidelink_slots import SlotFormat
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.fourier import plan
from iciwin_kernels._search.pilots import Tests, keep_best, score

# `start` is the slot's, in samples. `frequency` is in carrier spacings. `delay` is that of the
# pilots from there, in samples, and includes their cyclic shift. `score` is the share of their
# power that a channel explains, and `chance` the most that another packet's data should give.
CANDIDATE = np.dtype(
    [
        ("start", int),
        ("subchannel", int),
        ("number", int),
        ("frequency", float),
        ("delay", float),
        ("score", float),
        ("chance", float),
    ]
)

_MAX_OFFSET_HZ = 35e3  # 5 ppm of 5.9 GHz, and the Doppler
_STEPS = 4  # in a symbol
_CHUNK = 224  # steps that are scored at once
_LARGEST = 1.25  # a pilot is limited to so many times the mean size, for those next to such a one
_SCREEN = 3.0  # noise passes it with a probability of exp(-3)
_FALSE_ALARMS = 3.0  # in a slot of noise, were the hypotheses independent; about 0.4 are seen
# With this share of a better candidate's score, one at another frequency is a second sender.
_RIVAL = 0.45
_CHANCE = 2.0  # times the threshold. NR's first symbol is a copy, so data score higher than noise
_DELAY_BINS = 16  # the delays that are summed are one in so many of all


class _Search(NamedTuple):
    """What a pool's search needs: `halves` are the frequencies, and the rest is as `score` has it.

    `bins`, `pilots` and `expected` have a row for each sub-channel.
    """

    halves: NDArray[np.int64]
    bins: NDArray[np.int64]
    pilots: NDArray[np.complex64]
    expected: NDArray[np.complex64]
    tests: Tests
    threshold: float


class _Passed(NamedTuple):
    """Hypotheses that have passed the threshold. `delays` count the bins of their transform."""

    starts: NDArray[np.int64]
    subchannels: NDArray[np.int64]
    halves: NDArray[np.int64]
    numbers: NDArray[np.int64]
    delays: NDArray[np.int64]
    scores: NDArray[np.float64]


_NO = np.zeros(0, np.int64)
_NONE = _Passed(_NO, _NO, _NO, _NO, _NO, np.zeros(0))


def find_candidates(
    slots: SlotFormat, samples: Samples, opened: NDArray[np.bool_], margin: int, proceed: Proceed
) -> NDArray[Any]:
    """In order of time, and for a sub-channel only the best within a symbol, and its rivals.

    `opened` is [sub-channels, blocks of `fft_size` samples] after the `margin`, where a slot may
    start.
    """
    hop = slots.period / _STEPS
    steps = np.arange(int((len(samples) - 15 * slots.fft_size) / hop))
    wanted = opened.take(((steps * hop - margin) / slots.fft_size).astype(int), 1, mode="clip")
    search, found = _search(slots, samples.shape[1]), [_NONE]
    for first, stop in _runs(wanted, search.tests.lags[-1]):
        proceed()
        found.append(_score(slots, search, samples, first, wanted[:, first:stop]))
    starts, subchannels, halves, numbers, delays, scores = map(
        np.concatenate, zip(*found, strict=True)
    )
    order, best = starts.argsort(kind="stable"), np.ones(len(starts), np.int64)
    keep_best(order, starts, subchannels, halves, scores, slots.fft_size, _RIVAL, best)
    kept = order[best[order] > 0]
    candidates = np.empty(len(kept), CANDIDATE)
    candidates["start"], candidates["subchannel"] = starts[kept], subchannels[kept]
    candidates["number"], candidates["frequency"] = numbers[kept], halves[kept] / 2
    candidates["delay"] = delays[kept] * (
        slots.fft_size / len(search.tests.delays.roots) / slots.comb
    )
    candidates["score"], candidates["chance"] = scores[kept], _CHANCE * search.threshold
    return candidates


def _runs(wanted: NDArray[np.bool_], lag: int) -> Iterator[tuple[int, int]]:
    """Chunks that hold the wanted steps. Those within a `lag` share their FFTs, and so a chunk."""
    steps = np.flatnonzero(wanted.any(axis=0))
    if not len(steps):
        return
    breaks = np.flatnonzero(steps[1:] - steps[:-1] > lag).tolist()
    for low, high in zip([0, *(each + 1 for each in breaks)], [*breaks, -1], strict=True):
        stop = int(steps[high]) + 1
        for first in range(steps[low], stop, _CHUNK):
            yield first, min(first + _CHUNK, stop)


def _score(
    slots: SlotFormat, search: _Search, samples: Samples, first: int, wanted: NDArray[np.bool_]
) -> _Passed:
    """Those from step `first` on, at most one for each step, sub-channel and frequency."""
    size, halves, tests, count = slots.fft_size, search.halves, search.tests, wanted.shape[1]
    subchannels = np.flatnonzero(wanted.any(axis=1))
    steps = first + np.arange(-(-count // LANES) * LANES + tests.lags[-1])
    starts = np.rint(steps * slots.period / _STEPS).astype(int)
    bins = search.bins[subchannels]
    heard = slots.spectra(samples, starts + slots.prefix, 2 * size, bins.ravel())
    heard = heard.reshape(*bins.shape, *heard.shape[1:])
    scores = np.full((len(subchannels), len(halves) * count), search.threshold)
    best = np.empty((*scores.shape, 2), np.int64)
    for row, each in enumerate(subchannels):
        score(heard[row], search.pilots[each], search.expected[each], tests, scores[row], best[row])
    passed = scores.reshape(len(subchannels), -1, count) > search.threshold
    rows, half, step = np.nonzero(passed & wanted[subchannels, None])
    places = half * count + step
    numbers, delays = best[rows, places].T
    return _Passed(
        starts[step], subchannels[rows], halves[half], numbers, delays, scores[rows, places]
    )


@lru_cache(maxsize=8)
def _search(slots: SlotFormat, antennas: int) -> _Search:
    numbers, subchannels, symbols, width = slots.pilots.shape
    reach = ceil(2 * _MAX_OFFSET_HZ / slots.pool.spacing_hz - 0.5)
    halves = np.arange(-reach, reach + 1)
    bins = np.rint(2 * slots.carriers).astype(int)[:, None] + halves[:, None]
    pilots = np.ascontiguousarray(slots.pilots.swapaxes(0, 1).conj())
    expected = pilots[..., 1:] * pilots[..., :-1].conj()

    length, beams = fft.next_fast_len(width // 8 * 8 + 8), _beams(slots)
    summed = max(length // _DELAY_BINS, 2)
    screen = np.sqrt(_SCREEN * symbols * antennas * (width - 1)) / width
    tests = Tests(_STEPS * slots.symbols, _LARGEST, screen, plan(length), beams, summed)
    hypotheses = SLOT * _STEPS * subchannels * len(halves) * numbers * max(len(beams), 1) * length
    sums = antennas * (1 if len(beams) else symbols)
    inside = sums * width * summed / length  # of noise's degrees of freedom
    outside = symbols * antennas * width - inside
    threshold = special.betainccinv(inside, outside, _FALSE_ALARMS / hypotheses)
    return _Search(halves, bins, pilots, expected, tests, float(threshold))


def _beams(slots: SlotFormat) -> NDArray[np.complex64]:
    """[phases, S]. Neighbouring symbols add coherently, at a few steps of phase between them."""
    symbols = len(slots.symbols)
    phases = 2 * symbols if slots.symbols[1] - slots.symbols[0] == 1 else 0
    steps = np.exp(-1j * np.pi * np.outer(np.arange(phases), np.arange(symbols)) / symbols)
    return np.asarray(steps / symbols**0.5, np.complex64)
