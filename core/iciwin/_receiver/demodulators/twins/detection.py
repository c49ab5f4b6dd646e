"""Whether a sender has a twin. The tests are cheap, so that a lone sender pays for no search."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammainccinv

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import EARLIEST, LATEST, Layout, Quality
from iciwin._receiver.demodulators.twins.model import Model, energy
from iciwin._receiver.demodulators.wiener import Complex
from iciwin_kernels._twins.roughness import roughness

_ROUGHER = 1.4  # a twin 4 dB below the noise makes the data so much rougher than the pilots
_MASKING = 3.0  # times the noise in the guard symbol
_ASTRAY = 1.25  # the same ratio across the antennas, where a false alarm is rare and cheap
_FAINTEST = 0.07  # of all that is left; no packet is decoded from a fainter path
_CHANCE = 1e-3  # that noise alone gives one symbol's pilots a path at one delay
_MISMATCH = 0.1  # of the covariance's energy; a lone sender has about 0.03, and level twins 0.3


def data_are_rougher(slot: Complex, known: Layout, quality: Quality, spread: bool) -> bool:
    """Whether a decoded sender's data are noisier than its pilots, which a twin adds no noise to.

    The leakage of its motion is allowed for, since LTE's pilots may leak smoothly.
    """
    heard, delay = slot[known.symbols, :, known.carriers], quality.delay or known.delay
    level = quality.power + quality.disturbance
    rows = np.array(known.dmrs[-3:])
    pilots, data = roughness(heard, known.pilots[:, 0], rows, spread, delay, level)
    return data > _ROUGHER * pilots + _leakage(quality)


def data_point_elsewhere(slot: Complex, known: Layout, quality: Quality, spread: bool) -> bool:
    """The same across the antennas, where the radio's own error is loud enough to mask a twin.

    Whatever comes through one channel has nearly the same direction on neighbouring carriers.
    """
    guard = slot[-1, :, known.carriers]
    if len(guard) == 1 or quality.disturbance * guard.size < _MASKING * np.vdot(guard, guard).real:
        return False
    rows = known.symbols.start + np.array(known.dmrs[-3:]) + np.arange(2)[:, None]
    heard = np.asarray(slot[rows, :, known.carriers][..., ::2], np.complex128)
    heard /= np.sqrt(units := energy(heard).mean(axis=(0, 1, 3)) + 1e-200)[:, None]
    powers = energy(heard).sum(axis=2)
    overlap = (heard[..., 1:] * heard[..., :-1].conj()).sum(axis=2)
    lower, upper = powers[..., :-1], powers[..., 1:]
    pilots, data = ((lower * upper - energy(overlap)) / (lower + upper + 1e-200)).mean(axis=(1, 2))
    return bool(data > _ASTRAY * pilots + spread * _leakage(quality) / units.mean())


def _leakage(quality: Quality) -> float:
    return (math.pi * quality.doppler) ** 2 / 12 * quality.power


def pilots_are_left(left: Complex, pilots: Complex) -> bool:
    """Whether a sender's `pilots`, [B, K], still show a path in what cancelling has `left`.

    The path must show on most of their symbols. A Zadoff-Chu sequence's leakage looks like a path
    too, but on each symbol like another.
    """
    counts = np.count_nonzero(pilots, axis=1)
    rows = np.flatnonzero(counts == counts.max())
    seen = left[rows] * pilots[rows, None].conj()
    seen /= np.sqrt(energy(seen).sum(axis=(0, 2), keepdims=True) / len(rows) + 1e-200)
    size = fft.next_fast_len(2 * seen.shape[-1])
    delays = np.arange(int(EARLIEST * size), int(LATEST * size) + 1)
    paths = energy(fft.ifft(seen, size, norm="forward")[..., delays]).sum(axis=1)
    most = np.sort(paths, axis=0)[(len(rows) - 1) // 2]
    looks = len(rows) - (len(rows) - 1) // 2
    by_chance = gammainccinv(seen.shape[1], _CHANCE ** (2 / looks))
    return bool(most.max() > max(by_chance, _FAINTEST * counts.max() * seen.shape[1]))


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
