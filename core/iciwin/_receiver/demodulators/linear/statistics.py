"""The true second-order statistics of a frame's channel, in as few dimensions as hold them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from iciwin._channels import (
    Complex,
    Draws,
    Medium,
    Numerology,
    Profile,
    Real,
    phasor,
    symbol_mean,
)

_DRAWS = 16
_BINS = 128
_CACHE_BYTES = 2**27
_STEPS_AN_OCTAVE = 16
# Dimensions are left out that hold less than the noise by so many powers of ten, or under 1e-9.
_BELOW_NOISE, _MOST_DECADES = 3, 9


@dataclass(frozen=True)
class Statistics:
    """What the channel is like once its mean Doppler is taken out: diag(H) = times θ frequenciesᵀ.

    Attributes:
        shift: That mean Doppler, in spacings, with any frequency offset.
        times: [B, T], and frequencies: [K, F], each with orthonormal columns.
        root: [T F, M], of θ's covariance. Each path keeps its own Doppler spectrum.
        in_time: [B, T T], and in_frequency: [K, F F]: the products of each basis with itself.
        interference: The mean power on a carrier that comes from other carriers and symbols.
    """

    shift: float
    times: Complex
    frequencies: Complex
    root: Complex
    in_time: Complex
    in_frequency: Complex
    interference: float


class _Basis(NamedTuple):
    """Orthonormal `columns`, their `pairs`, and each path's covariance in their terms."""

    columns: Complex
    pairs: Complex
    by_path: Complex


_T = TypeVar("_T", Complex, _Basis)


class _Cache:
    """It is bounded in bytes, since one link may take 50 MB."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Any, ...], Any] = {}
        self._bytes = 0

    def __call__(self, make: Callable[..., _T], *link: Any) -> _T:
        key = make, *link
        kept: _T | None = self._kept.get(key)
        if kept is None:
            kept = make(*link)
            size = 1000 + sum(x.nbytes for x in (kept if isinstance(kept, _Basis) else [kept]))
            if self._bytes + size > _CACHE_BYTES:
                self._kept, self._bytes = {}, 0
            self._kept[key] = kept
            self._bytes += size
        return kept


_kept = _Cache()


def statistics(
    medium: Medium, numerology: Numerology, grid: Complex, noise: float, rounded: bool = False
) -> Statistics:
    """Those of a frame with the pilots `grid`, as finely as this noise variance lets them show.

    With `rounded`, the Doppler spread is the nearest of a few that are kept, within 2.2%.
    """
    doppler = medium.doppler
    if rounded and doppler:
        doppler = 2 ** (round(_STEPS_AN_OCTAVE * math.log2(max(doppler, 1e-6))) / _STEPS_AN_OCTAVE)
    profile, size = medium.profile, numerology.size
    decades = min(max(math.ceil(-math.log10(noise)), 0) + _BELOW_NOISE, _MOST_DECADES)
    # Wherever the carriers lie, their statistics are the same.
    symbols, carriers = (doppler, numerology.prefixes), _from_zero(numerology)
    time = _kept(_in_time, profile, size, decades, *symbols)
    frequency = _kept(_in_frequency, profile, size, decades, carriers)
    root = _kept(_root, profile, size, decades, symbols, carriers)
    late = phasor(-medium.timing_offset / size * numerology.frequencies)
    # An intruding symbol brings its own power, and takes as much from the proper one.
    intruding = 2 * float(profile.power @ medium.spill(numerology, grid))
    return Statistics(
        medium.doppler * _spectra(profile).mean + medium.frequency_offset,
        time.columns,
        frequency.columns * late[:, None],
        root,
        time.pairs,
        frequency.pairs,
        _ici(profile, size, doppler, len(carriers)) + intruding,
    )


@lru_cache(maxsize=256)
def _from_zero(numerology: Numerology) -> tuple[int, ...]:
    return tuple((numerology.frequencies - numerology.carriers[0]).tolist())


def _in_time(
    profile: Profile, size: int, decades: int, doppler: float, prefixes: tuple[int, ...]
) -> _Basis:
    _, shifts, spectra = _spectra(profile)
    dopplers, starts = doppler * shifts, Numerology(size, (), prefixes).starts
    # A ray's mean over each symbol, [B, bins].
    rays = phasor(np.outer(starts, dopplers) / size) * symbol_mean(dopplers, size)
    times = _span(rays * np.sqrt(spectra.sum(axis=0)), decades)
    seen = times.conj().T @ rays
    return _Basis(times, _pairs(times), (seen * spectra[:, None]) @ seen.conj().T)


def _in_frequency(profile: Profile, size: int, decades: int, carriers: tuple[int, ...]) -> _Basis:
    ramps = phasor(-np.outer(profile.delay, carriers) / size)
    frequencies = _span(ramps.T * np.sqrt(profile.power), decades)
    seen = ramps @ frequencies.conj()
    return _Basis(frequencies, _pairs(frequencies), seen[:, :, None] * seen[:, None].conj())


def _root(
    profile: Profile, size: int, decades: int, symbols: tuple[Any, ...], carriers: tuple[int, ...]
) -> Complex:
    time = _kept(_in_time, profile, size, decades, *symbols).by_path
    frequency = _kept(_in_frequency, profile, size, decades, carriers).by_path
    joint = np.tensordot(time, frequency, (0, 0)).swapaxes(1, 2)
    powers, modes = np.linalg.eigh(joint.reshape(joint.shape[0] * joint.shape[1], -1))
    kept = powers > 10.0**-decades * powers[-1]
    return np.asarray(modes[:, kept] * np.sqrt(powers[kept]))


@lru_cache(maxsize=4096)
def _ici(profile: Profile, size: int, doppler: float, count: int) -> float:
    """The mean power that a carrier gets from the others of so many."""
    _, shifts, spectra = _spectra(profile)
    apart = np.arange(1 - count, count)[:, None]
    distance = (doppler * shifts + apart + size / 2) % size - size / 2
    leaked = (np.sinc(distance) / np.sinc(distance / size)) ** 2 * (apart != 0)
    return float((1 - np.abs(apart[:, 0]) / count) @ leaked @ spectra.sum(axis=0))


class _Spectra(NamedTuple):
    """Over the maximum Doppler: the `mean` shift, `shifts` from it, and each path's `powers`."""

    mean: float
    shifts: Real
    powers: Real


@lru_cache(maxsize=32)
def _spectra(profile: Profile) -> _Spectra:
    """Those of many runs together."""
    draws = [profile.rays(Draws(0, run)) for run in range(_DRAWS)]
    shifts, amplitudes = (np.concatenate(part, axis=1) for part in zip(*draws, strict=True))
    low, width = shifts.min(), np.ptp(shifts)
    place = (shifts - low) / (width or 1) * (_BINS - 1)
    below = np.minimum(place.astype(np.intp), _BINS - 2)
    spectra = np.zeros((len(shifts), _BINS))
    paths, power = np.arange(len(shifts))[:, None], amplitudes**2 / _DRAWS
    np.add.at(spectra, (paths, below), power * (below + 1 - place))
    np.add.at(spectra, (paths, below + 1), power * (place - below))
    used = spectra.any(axis=0)
    bins = np.linspace(low, low + width, _BINS)
    mean = float(spectra.sum(axis=0) @ bins)
    return _Spectra(mean, bins[used] - mean, spectra[:, used])


def _span(columns: Complex, decades: int) -> Complex:
    """An orthonormal basis of the columns' power, down to so many powers of ten."""
    basis, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.ascontiguousarray(basis[:, values**2 > 10.0**-decades * values[0] ** 2])


def _pairs(basis: Complex) -> Complex:
    return np.ascontiguousarray(basis.conj()[:, :, None] * basis[:, None]).reshape(len(basis), -1)
