"""Where a sidelink's control pilots may lie, to a quarter of a symbol and half a carrier spacing.

Every time, frequency, sub-channel and slot number is a hypothesis. The products of neighbouring
pilots do not depend on the delay, so one small matrix product rules out most of them. The others
are scored by the share of their power that a few neighbouring delays explain.
"""

from math import ceil
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, special

from iciwin._contract.standards import SLOT
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.wiener import taper
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.sidelink_slots import SlotFormat

# `start` is the slot's, in samples. `frequency` is in carrier spacings. `delay` is that of the
# pilots from there, in samples, and includes their cyclic shift.
CANDIDATE = np.dtype(
    [
        ("start", int),
        ("subchannel", int),
        ("number", int),
        ("frequency", float),
        ("delay", float),
        ("score", float),
    ]
)

_MAX_OFFSET_HZ = 35e3  # 5 ppm of 5.9 GHz, and the Doppler
_STEPS = 4  # in a symbol
_CHUNK = 224  # steps that are scored at once
# The share of a window that falls off at each end. A window straddles two symbols, and without this
# a loud neighbour leaks over all of a weak sender's pilots.
_TAPERED = 0.15
_LARGEST = 1.25  # a pilot is limited to so many times the mean size, for those next to such a one
_GATE = 3.0  # noise passes it with a probability of exp(-3)
_FALSE_ALARMS = 3.0  # in a slot of noise, were the hypotheses independent; about 0.4 are seen
# With this share of a better candidate's score, one at another frequency is a second sender.
_RIVAL = 0.45
_DELAY_BINS = 16  # the delays that are summed are one in so many of all


def find_candidates(slots: SlotFormat, samples: Samples, proceed: Proceed) -> NDArray[Any]:
    """In order of time, and for a sub-channel only the best within a symbol, and its rivals."""
    hop = slots.period / _STEPS
    steps = int((len(samples) - 15 * slots.fft_size) / hop)
    found = [np.zeros(0, CANDIDATE)]
    for first in range(0, steps, _CHUNK):
        proceed()
        found.append(_score(slots, samples, first, min(_CHUNK, steps - first)))
    candidates = np.concatenate(found)
    candidates = candidates[np.argsort(candidates["start"], kind="stable")]
    starts, scores = candidates["start"], candidates["score"]
    best = np.ones(len(candidates), bool)
    for lag in range(1, len(candidates)):
        if not (near := starts[lag:] - starts[:-lag] < slots.fft_size).any():
            break
        near &= candidates["subchannel"][lag:] == candidates["subchannel"][:-lag]
        early, late = scores[:-lag], scores[lag:]
        rivals = abs(candidates["frequency"][lag:] - candidates["frequency"][:-lag]) > 0.5
        near &= ~(rivals & (np.minimum(early, late) > _RIVAL * np.maximum(early, late)))
        best[lag:] &= ~(near & (late <= early))
        best[:-lag] &= ~(near & (late > early))
    return candidates[best]


def _score(slots: SlotFormat, samples: Samples, first: int, count: int) -> NDArray[Any]:
    """The candidates of `count` steps, at most one for each step, sub-channel and frequency."""
    size, lags = slots.fft_size, _STEPS * slots.symbols
    numbers, subchannels, symbols, width = slots.pilots.shape
    reach = ceil(2 * _MAX_OFFSET_HZ / slots.pool.spacing_hz - 0.5)
    halves = np.arange(-reach, reach + 1)
    starts = np.rint((first + np.arange(count + lags[-1])) * slots.period / _STEPS).astype(int)
    windows = sliding_window_view(samples, size, axis=0)[starts + slots.prefix]
    windows *= taper(size, _TAPERED)
    bins = np.rint(2 * slots.carriers).astype(int)[:, None] + halves[:, None]
    # [sub-channel, step, frequency, antenna, pilot], each row with unit energy
    heard = fft.fft(windows, 2 * size).take(bins, axis=-1, mode="wrap")
    heard = np.ascontiguousarray(heard.transpose(2, 0, 3, 1, 4))
    sizes = abs(heard)
    limits = sizes @ np.full((width, 1), _LARGEST / width, np.float32) + np.float32(1e-20)
    heard *= 1 / np.maximum(sizes, limits)
    heard *= (np.vecdot(heard, heard).real + np.float32(1e-25))[..., None] ** -0.5
    antennas = heard.shape[3]

    products = heard[..., 1:] * heard[..., :-1].conj()
    products = products.sum(axis=3).reshape(subchannels, -1, width - 1)
    expected = (slots.pilots[..., :-1] * slots.pilots[..., 1:].conj()).transpose(2, 1, 3, 0)
    total = np.zeros((subchannels, count * len(halves), numbers), np.complex64)
    for lag, pattern in zip(lags, expected, strict=True):
        total += products[:, lag * len(halves) : (lag + count) * len(halves)] @ pattern
    gate = np.sqrt(_GATE * symbols * antennas * (width - 1)) / width
    subchannel, place, number = np.nonzero(abs(total) > gate)
    step, half = np.divmod(place, len(halves))

    response = heard[subchannel[:, None], step[:, None] + lags, half[:, None]]
    response *= slots.pilots[number, subchannel, :, None].conj()
    profiles, sums = _delay_profiles(response, coherent=slots.symbols[1] - slots.symbols[0] == 1)
    phases, length = profiles.shape[1:]
    summed = max(length // _DELAY_BINS, 2)
    shares = sum(np.roll(profiles, -shift, axis=2) for shift in range(summed))
    shares = np.max(shares, axis=2) / (symbols * antennas)
    score, phase = shares.max(axis=1), shares.argmax(axis=1)
    hypotheses = SLOT * _STEPS * subchannels * len(halves) * numbers * phases * length
    inside = sums * width * summed / length  # of noise's degrees of freedom
    outside = symbols * antennas * width - inside
    threshold = special.betainccinv(inside, outside, _FALSE_ALARMS / hypotheses)

    kept = np.flatnonzero(score > threshold)
    kept = kept[np.argsort(-score[kept], kind="stable")]
    kept = kept[np.unique(place[kept] * subchannels + subchannel[kept], return_index=True)[1]]
    found = np.zeros(len(kept), CANDIDATE)
    found["start"], found["subchannel"] = starts[step[kept]], subchannel[kept]
    found["number"], found["frequency"] = number[kept], halves[half[kept]] / 2
    found["delay"] = profiles[kept, phase[kept]].argmax(axis=1) * size / (length * slots.comb)
    found["score"] = score[kept]
    return found


def _delay_profiles(response: NDArray[Any], coherent: bool) -> tuple[NDArray[np.float32], int]:
    """From [n, symbols, A, P], the power [n, phase steps, delays], and how many terms it sums.

    Neighbouring symbols are added `coherent`ly, at each of a few steps of phase between them.
    """
    count, symbols, antennas, width = response.shape
    length = fft.next_fast_len(width // 8 * 8 + 8)
    paths = fft.ifft(response, length, norm="ortho")
    if not coherent:
        return (abs(paths) ** 2).sum(axis=(1, 2))[:, None], symbols * antennas
    steps = np.exp(-1j * np.pi * np.outer(np.arange(2 * symbols), np.arange(symbols)) / symbols)
    beams = (steps / symbols**0.5).astype(np.complex64) @ paths.reshape(
        count, symbols, antennas * length
    )
    return (abs(beams) ** 2).reshape(count, len(steps), antennas, length).sum(axis=2), antennas
