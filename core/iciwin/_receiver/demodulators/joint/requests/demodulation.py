"""A frame's signal as a grid, however the request gives it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft

from iciwin._contract import Config, Request, carrier_phases, check_values
from iciwin._receiver.demodulators.joint.frame import usual_prefix
from iciwin._receiver.demodulators.joint.inputs import Grid
from iciwin._receiver.demodulators.joint.requests.inputs import Span
from iciwin._receiver.demodulators.joint.senders import Senders
from iciwin._receiver.demodulators.joint.statistics.delays import delays_of
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin._receiver.waveform import body_starts, checked_waveform, cut, prefixes, symbol_gains


def demodulate(
    config: Config, span: Span, request: Request, senders: Senders
) -> tuple[Grid, float]:
    """The grid, and the frequency offset that was taken out of it, in carrier spacings."""
    arrays, carriers, lengths = request.arrays, span.carriers, prefixes(config, request)
    early, offset = config.fft_offset, 0.0
    if "received" in arrays:
        received = carriers.rising(arrays["received"])
        try:
            check_values("received", received)
        except ValueError:  # again, to name the place on the caller's own axis
            check_values("received", carriers.present(received, request.width))
        received = span.filled(received.reshape(request.blocks, config.antennas, -1))
    elif "samples" in arrays:
        check_values("samples", arrays["samples"])
        received = _transform(config, span, arrays["samples"], early)
    else:
        waveform = checked_waveform(request, config.fft_size, lengths)
        if offset := _large_cfo(config, waveform, lengths):
            cycles = np.arange(len(waveform))[:, None] * offset / config.fft_size
            waveform = waveform * np.exp(-2j * np.pi * cycles)
        early = _best_start(config, span, waveform, lengths, senders)
        received = _transform(config, span, cut(waveform, config, lengths, early), early)
    gains = None
    if "symbol_gains" in arrays or config.carrier_hz:
        gains = symbol_gains(request) * carrier_phases(config, lengths)
    noise = None if request.estimates_noise else request.noise_variance
    limits = config.max_doppler, config.delay_range, config.leakage
    return Grid(received, config.fft_size, lengths, early, noise, *limits, gains), offset


def _transform(config: Config, span: Span, samples: NDArray[Any], early: int) -> NDArray[Any]:
    bins = span.carriers.bins
    grid = np.asarray(fft(np.asarray(samples, np.complex128), norm="ortho"))[..., bins]
    grid *= np.exp(2j * np.pi * early * bins / config.fft_size)
    return span.filled(grid.reshape(len(grid), config.antennas, -1))


def _large_cfo(config: Config, waveform: NDArray[Any], lengths: NDArray[np.int64]) -> float:
    """The CFO that the prefixes show, if it leaves the estimator too little room, or else 0."""
    size = config.fft_size
    starts = body_starts(size, lengths) - lengths
    places = np.arange(lengths.sum()) + (starts - (lengths.cumsum() - lengths)).repeat(lengths)
    heads, tails = (waveform[places + lag].astype(np.complex128) for lag in (0, size))
    product = complex(np.vdot(heads, tails))
    product *= np.exp(-2j * np.pi * config.frequency_shift)
    # Only the carriers in use make the samples independent of each other.
    count = heads.size * len(config.active_carriers or range(size)) / size
    energies = np.vdot(heads, heads).real * np.vdot(tails, tails).real
    offset = float(np.angle(product)) / (2 * np.pi)
    sure = count * abs(product) ** 2 > TUNING.cfo * energies
    return offset if sure and abs(offset) > 0.75 * config.max_doppler else 0.0


def _best_start(
    config: Config,
    span: Span,
    waveform: NDArray[Any],
    lengths: NDArray[np.int64],
    senders: Senders,
) -> int:
    """How many samples early the FFT should begin, for the echoes of all senders."""
    # A symbol with no prefix repeats the one before it, as in 802.11's preamble.
    room = int(lengths[lengths > 0].min()) if lengths[0] else 0
    trial = _transform(config, span, cut(waveform, config, lengths, room // 2), room // 2).T
    costs, starts = np.zeros(()), np.unique(np.linspace(0, room, 33).round())
    usual = usual_prefix(lengths.tolist())
    for sender in senders:
        used = np.flatnonzero(((sender.pilots != 0) | (sender.bits > 0)).any(axis=0)).tolist()
        delays = delays_of(config.fft_size, usual, config.delay_range, range(used[0], used[-1] + 1))
        profile = delays.first_profile(trial / (abs(trial).max() + 1e-300), sender.pilots.T)
        # The echoes should lie in the middle of the prefix.
        strong = np.maximum(profile - 0.03 * profile.max(), 0)
        costs = costs + (starts[:, None] + delays.axis.grid - room / 2) ** 4 @ strong
    return int(starts[costs.argmin()])
