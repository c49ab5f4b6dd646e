"""A lone, weak sender, with a Wiener filter that is matched to its channel and aided by its data.

Below the noise, the joint demodulator gains on the first try only by these two means, and they take
a fraction of its time. The channel's covariance is the Kronecker product of one in time and one in
frequency. Their spectra start as the first try's prior, and are learnt by MacKay's updates. Each
round is one Newton step towards the likeliest channel, given the data's posterior.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from iciwin._receiver.demodulators.base import Demodulated, Layout, Observation, Quality
from iciwin._receiver.demodulators.first_try import alone, from_dmrs, quality_of, soft_bits
from iciwin._receiver.demodulators.wiener import (
    DELAYS,
    DOPPLERS,
    PERIOD,
    Combined,
    centre,
)
from iciwin_kernels._packets.combining import expect
from iciwin_kernels._packets.fourier import despread
from iciwin_kernels._packets.learning import measure_noise, refine

_Singles = NDArray[np.complex64]
_Floats = NDArray[np.float32]
_Spectrum = tuple[_Singles, NDArray[np.float64]]  # each band's covariance, and its prior share

_UPDATES = (3, 1, 1)  # of the prior, in each round. The first goes by the known elements alone.
# The edges of the spectra's bands on either side, in carrier spacings and in symbol lengths.
_DOPPLER_EDGES = (0.007, 0.02, 0.04, 0.065, 0.095, 0.14, 0.2)
_DELAY_EDGES = (0.0007, 0.002, 0.004, 0.007, 0.011, 0.016, 0.023, 0.032, 0.045, 0.06, 0.075)
_WEAKEST_MODE = 0.5  # of the prior's power on an element
_WIDEST = 600  # carriers
_STRONGEST = 4.0  # over the noise; above it, ICI and late echoes begin to count
_FASTEST_HZ = 3000.0  # a Doppler shift at 550 km/h
_LARGEST_TURN = 2.0  # radians from one DMRS symbol to the next, by the largest Doppler shift


def _bands(step: float, count: int, spectrum: dict[float, float], edges: tuple[float, ...]) -> Any:
    """Each band's correlation over `count` lags, and its share of the flat `spectrum`."""
    ends, lags = np.r_[-np.array(edges[::-1]), edges], step * np.arange(count)
    centres, widths = (ends[1:, None] + ends[:-1, None]) / 2, np.diff(ends)[:, None]
    shares = sum(np.diff(ends.clip(-half, half)) * share / half for half, share in spectrum.items())
    return np.exp(2j * np.pi * centres * lags) * np.sinc(widths * lags), shares / np.sum(shares)


@lru_cache(maxsize=8)
def _in_time(symbols: int) -> _Spectrum:
    bands, shares = _bands(PERIOD, symbols, DOPPLERS, _DOPPLER_EDGES)
    return np.array([toeplitz(each).ravel() for each in bands], np.complex64), shares


@lru_cache(maxsize=16)
def _in_frequency(carriers: int) -> tuple[tuple[_Floats, _Floats], _Spectrum]:
    """The prior's strong modes, [K, M], with their transpose, and the spectrum in that basis."""
    bands, shares = _bands(1, carriers, DELAYS, _DELAY_EDGES)
    powers, tones = np.linalg.eigh(toeplitz((shares @ bands).real))
    tones = tones[:, powers > _WEAKEST_MODE].astype(np.float32, order="C")
    covariances = [(tones.T @ toeplitz(each) @ tones).ravel() for each in bands.astype("c8")]
    return (tones, tones.T.copy()), (np.array(covariances), shares)


def suits(layout: Layout, quality: Quality, spacing_hz: float) -> bool:
    """Whether it does as well as a joint round, for a sender whose first try had this `quality`.

    For that the pilots must follow the channel, and no fast path may alias to a slow one.
    """
    lag = 2 * math.pi * PERIOD * (layout.dmrs[1] - layout.dmrs[0])
    return (
        layout.layers == 1
        and layout.pilots.shape[2] <= _WIDEST
        and quality.power < _STRONGEST * quality.disturbance
        and quality.doppler * lag < min(_LARGEST_TURN, 2 * math.pi - _FASTEST_HZ / spacing_hz * lag)
    )


def matched(given: Observation) -> list[Demodulated]:
    """For one wanted sender of one layer."""
    if not given.afford(1):
        return []
    (layout,), heard = given.wanted, alone(given)[given.wanted[0].symbols]
    # The antennas' gains may differ by far, and a weak sender leaves their noise to tell.
    levels = np.sqrt(np.vecdot(heard, heard).real.mean(axis=0) / heard.shape[2] + 1e-200)[:, None]
    first = from_dmrs(heard := heard * (1 / levels), layout)
    # The rounds improve that estimate in place.
    channel, covariance, error = first.channel, first.covariance, first.error
    (symbols, antennas, carriers), delay = heard.shape, centre(channel[5], first.delay)
    (basis, in_frequency), in_time = _in_frequency(carriers), _in_time(symbols)
    dopplers, delays = first.power / first.noise * in_time[1], in_frequency[1].copy()
    tables = covariance, *basis, *in_time, *in_frequency
    sent = layout.pilots[:, 0].astype(np.complex64)
    squares = np.square(abs(sent))
    for turn, updates in enumerate(_UPDATES):
        if turn:
            sent, squares = _expected(layout, first.combine(heard))
        # An error in the noise's power would pass for one in the data's, and the pilots are few.
        if turn == 1:
            measure_noise(heard, channel, sent, squares, covariance)
        refine(heard, sent, squares, delay, *tables, updates, dopplers, delays, channel, error)

    def quality() -> Quality:
        gains = levels[:, 0] ** 2 / antennas
        powers = np.vecdot(channel, channel).real.mean(axis=0) / carriers + error.mean()
        power, noise = float(gains @ powers), float(gains @ covariance.diagonal().real)
        return quality_of(layout, first)._replace(power=power, disturbance=noise)

    return [Demodulated(layout, soft_bits(layout, first.combine(heard)), quality)]


def _expected(layout: Layout, combined: Combined) -> tuple[_Singles, _Floats]:
    """The posterior's mean and mean square of each element, [B, K]. Pilots are as they are."""
    if layout.spread:
        despread(*combined)
    means, squares = combined
    expect(means, squares, layout.pilots[:, 0], layout.bits[:, 0], layout.bits.max())
    if layout.spread:
        data = layout.bits[:, 0, 0] > 0
        symbols = means[data]
        doubt = squares[data].mean(axis=1) - np.vecdot(symbols, symbols).real / means.shape[1]
        means[data] = spread = np.fft.fft(symbols, norm="ortho")
        squares[data] = (spread * spread.conj()).real + doubt[:, None]
    return means, squares
