"""The true second-order statistics of a frame's channel, in as few dimensions as hold them."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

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

    @property
    def nbytes(self) -> int:
        """Roughly its memory."""
        return 50_000 + self.root.nbytes + self.in_time.nbytes + self.in_frequency.nbytes


_cache: dict[tuple[Any, ...], Statistics] = {}


def statistics(
    medium: Medium, numerology: Numerology, grid: Complex, noise: float, rounded: bool = False
) -> Statistics:
    """Those of a frame with the pilots `grid`, as finely as this noise variance lets them show.

    With `rounded`, the Doppler spread is the nearest of a few that are kept, within 2.2%.
    """
    doppler = medium.doppler
    if rounded and doppler:
        doppler = 2 ** (round(_STEPS_AN_OCTAVE * math.log2(max(doppler, 1e-6))) / _STEPS_AN_OCTAVE)
    lowest, size = numerology.carriers[0], numerology.size
    # Wherever the carriers lie, their statistics are the same.
    at_zero = replace(numerology, carriers=tuple((numerology.frequencies - lowest).tolist()))
    decades = min(max(math.ceil(-math.log10(noise)), 0) + _BELOW_NOISE, _MOST_DECADES)
    known = _kept(medium.profile, doppler, at_zero, 10.0**-decades)
    late = phasor(-medium.timing_offset / size * numerology.frequencies)
    # An intruding symbol brings its own power, and takes as much from the proper one.
    intruding = 2 * medium.profile.power @ medium.spill(numerology, grid)
    return replace(
        known,
        shift=known.shift * (medium.doppler / doppler if doppler else 1) + medium.frequency_offset,
        frequencies=known.frequencies * late[:, None],
        interference=known.interference + float(intruding),
    )


def _kept(*link: Any) -> Statistics:
    """`_without_offsets`, from a cache that is bounded in bytes: one link may take 50 MB."""
    if (known := _cache.get(link)) is None:
        known = _without_offsets(*link)
        if sum(each.nbytes for each in (known, *list(_cache.values()))) > _CACHE_BYTES:
            _cache.clear()
        _cache[link] = known
    return known


def _without_offsets(
    profile: Profile, doppler: float, numerology: Numerology, negligible: float
) -> Statistics:
    shifts, spectra = _spectra(profile)
    spectrum, size = spectra.sum(axis=0), numerology.size
    shift = doppler * float(spectrum @ shifts)
    dopplers = doppler * shifts - shift
    # A ray's mean over each symbol, [B, bins].
    rays = phasor(np.outer(numerology.starts, dopplers) / size) * symbol_mean(dopplers, size)
    ramps = phasor(-np.outer(profile.delay, numerology.frequencies) / size)
    times = _span(rays * np.sqrt(spectrum), negligible)
    frequencies = _span(ramps.T * np.sqrt(profile.power), negligible)
    in_time, in_frequency = times.conj().T @ rays, ramps @ frequencies.conj()
    by_path = (in_time * spectra[:, None]) @ in_time.conj().T
    joint = np.einsum("pst,pf,pg->sftg", by_path, in_frequency, in_frequency.conj(), optimize=True)
    powers, modes = np.linalg.eigh(joint.reshape(joint.shape[0] * joint.shape[1], -1))
    kept = powers > negligible * powers[-1]

    count = len(numerology.carriers)
    apart = np.arange(1 - count, count)[:, None]
    distance = (dopplers + apart + size / 2) % size - size / 2
    leaked = (np.sinc(distance) / np.sinc(distance / size)) ** 2 * (apart != 0)
    interference = float((1 - np.abs(apart[:, 0]) / count) @ leaked @ spectrum)
    root = modes[:, kept] * np.sqrt(powers[kept])
    return Statistics(
        shift, times, frequencies, root, _pairs(times), _pairs(frequencies), interference
    )


@lru_cache(maxsize=32)
def _spectra(profile: Profile) -> tuple[Real, Real]:
    """Shifts over the maximum Doppler [bins], and each path's power at them, over many runs."""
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
    return np.linspace(low, low + width, _BINS)[used], spectra[:, used]


def _span(columns: Complex, negligible: float) -> Complex:
    """An orthonormal basis of all but a negligible share of the columns' power."""
    basis, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.ascontiguousarray(basis[:, values**2 > negligible * values[0] ** 2])


def _pairs(basis: Complex) -> Complex:
    return np.asarray((basis.conj()[:, :, None] * basis[:, None]).reshape(len(basis), -1))
