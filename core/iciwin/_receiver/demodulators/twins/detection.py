"""Whether a sender has a twin. The tests are cheap, so that a lone sender pays for no search."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammainccinv

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import EARLIEST, LATEST, Layout, Quality
from iciwin._receiver.demodulators.joint_rungs import moved
from iciwin._receiver.demodulators.twins.model import Model, Real, energy
from iciwin._receiver.demodulators.wiener import Complex, prior, ramp
from iciwin_kernels._twins.roughness import roughness

_ROUGHER = 1.4  # a twin 4 dB below the noise makes the data so much rougher than the pilots
_WIDEST_TILE = 25  # resource blocks
_PASSES = 6  # of cancelling in turn; with 3, most pairs of LTE's decoded twins seem to hide a third
_SHRINKING = 0.01  # the noise that the cancelling assumes, over a signal
_CHANCE = 1e-3  # that noise alone gives one symbol's pilots a path at one delay
_MISMATCH = 0.1  # of the covariance's energy; a lone sender has about 0.03, and level twins 0.3


def data_are_rougher(slot: Complex, known: Layout, quality: Quality) -> bool:
    """Whether a decoded sender's data are noisier than its pilots, which a twin adds no noise to.

    The leakage of its motion is allowed for, since LTE's pilots may leak smoothly.
    """
    heard, delay = slot[known.symbols, :, known.carriers], quality.delay or known.delay
    level = quality.power + quality.disturbance
    pilots, data = roughness(heard, known.pilots[:, 0], np.array(known.dmrs[-3:]), delay, level)
    leakage = (math.pi * quality.doppler) ** 2 / 12 * quality.power
    return data > _ROUGHER * pilots + leakage


def pilots_are_left(
    slot: Complex, sender: Layout, pilots: Complex, known: Sequence[Layout]
) -> bool:
    """Whether a sender's `pilots`, [B, K], still show a path once all that is `known` is cancelled.

    The path must show on most of their symbols. A Zadoff-Chu sequence's leakage looks like a path
    too, but on each symbol like another.
    """
    counts = np.count_nonzero(pilots, axis=1)
    rows = np.flatnonzero(counts == counts.max())
    seen = _residual(slot, sender, known)[rows] * pilots[rows, None].conj()
    seen /= np.sqrt(energy(seen).sum(axis=(0, 2), keepdims=True) / len(rows) + 1e-200)
    size = fft.next_fast_len(2 * seen.shape[-1])
    delays = np.arange(int(EARLIEST * size), int(LATEST * size) + 1)
    paths = energy(fft.ifft(seen, size, norm="forward")[..., delays]).sum(axis=1)
    most = np.sort(paths, axis=0)[(len(rows) - 1) // 2]
    looks = len(rows) - (len(rows) - 1) // 2
    return bool(most.max() > gammainccinv(seen.shape[1], _CHANCE ** (2 / looks)))


def _residual(slot: Complex, sender: Layout, known: Sequence[Layout]) -> Complex:
    """[B, A, K] on a sender's part of the slot, by fitting each known layer in turn."""
    left, layers = slot[sender.symbols, :, sender.carriers].copy(), []
    for each in sorted(known, key=lambda each: -each.power):
        first = max(each.carriers.start, sender.carriers.start)
        span = slice(first, min(each.carriers.stop, sender.carriers.stop))
        grids = moved(each.pilots, (each.symbols, each.carriers), (sender.symbols, span))
        part = left[..., first - sender.carriers.start : span.stop - sender.carriers.start]
        for grid in (grids * ramp(each.delay, span.stop - first)).swapaxes(0, 1):
            layers.append((part, grid[:, None], np.zeros_like(part)))
    for _ in range(_PASSES if layers[1:] else 1):
        for part, grid, channel in layers:
            change = _smoothed(channel + grid.conj() * part) - channel
            channel += change
            part -= change * grid
    return left


def _smoothed(values: Complex) -> Complex:
    """[B, A, K], through the Wiener filter of the first try's prior."""
    symbols, _, carriers = values.shape
    blocks = carriers // BLOCK
    tile = BLOCK * next(size for size in range(_WIDEST_TILE, 0, -1) if blocks % size == 0)
    times, tones, gains = _filter(symbols, tile)
    modes = times.T @ (values.reshape(-1, tile) @ tones).reshape(symbols, -1)
    modes = (modes.reshape(len(modes), -1, tones.shape[1]) * gains[:, None]).reshape(len(modes), -1)
    return np.asarray((times @ modes).reshape(-1, tones.shape[1]) @ tones.T).reshape(values.shape)


@lru_cache(maxsize=16)
def _filter(symbols: int, carriers: int) -> tuple[Complex, Complex, Real]:
    (t, times), (f, tones) = map(np.linalg.eigh, prior(symbols, carriers))
    kept = f * t[-1] > _SHRINKING
    powers = np.outer(t, f[kept]).clip(0)
    return times.astype(complex), tones[:, kept].astype(complex), powers / (powers + _SHRINKING)


def data_stray(model: Model, pilots: Complex, data: NDArray[np.bool_]) -> bool:
    """Whether the `data`, [B, K], have another power or direction than the `pilots` promise.

    A lone sender's covariance over the antennas is s sᴴ and the noise. Twins' is (s sᴴ + d dᴴ)/2.
    Only the symbols next to pilots count, on which s is sure.
    """
    rows, total = np.flatnonzero(pilots.any(axis=1)), model.known(pilots[None]).channels[0]
    near = (rows[:, None] + [-1, 0, 1]).clip(0, len(data) - 1)

    def covariances(grid: Complex) -> Complex:
        patches = (grid * data)[:, near].reshape(len(grid), *near.shape, -1, BLOCK)
        return np.asarray(np.einsum("aibjk,cibjk->ijac", patches, patches.conj()))

    heard, noise = covariances(model.signal), covariances(np.ones((1, *data.shape), np.complex128))
    promised = covariances(total) + noise * np.eye(len(total))
    totals = np.trace(heard + promised, axis1=2, axis2=3).real / 2
    return bool(energy(heard - promised).sum() > _MISMATCH * (totals**2).sum())
