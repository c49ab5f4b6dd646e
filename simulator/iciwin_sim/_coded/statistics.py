"""The true second-order statistics of a frame's channel, in as few dimensions as hold them."""

import numpy as np
from numpy.typing import NDArray

from iciwin._scenes.channels import Draws
from iciwin_sim._coded.channel import Complex, FrameChannel, phasor, symbol_mean

_DRAWS = 16
_BINS = 512
_NEGLIGIBLE = 1e-9


class Statistics:
    """What the channel is like once its mean Doppler is taken out: diag(H) = times θ frequenciesᵀ.

    Attributes:
        shift: That mean Doppler, in spacings, with any frequency offset.
        times: [B, T], and frequencies: [K, F], each with orthonormal columns.
        covariance: [T F, T F], of θ. Each path keeps its own Doppler spectrum.
        interference: The mean power on a carrier that comes from other carriers and symbols.
    """

    def __init__(self, channel: FrameChannel, pilot_grid: Complex) -> None:
        dopplers, spectra = _spectra(channel)
        spectrum, size = spectra.sum(axis=0), channel.size
        self.shift = float(spectrum @ dopplers)
        dopplers = dopplers - self.shift
        # A ray's mean over each symbol, [B, bins].
        rays = phasor(np.outer(channel.starts, dopplers) / size) * symbol_mean(dopplers, size)
        self.times = _span(rays * np.sqrt(spectrum))
        self.frequencies = _span(channel.ramps.T * np.sqrt(channel.profile.power))
        in_time, in_frequency = self.times.conj().T @ rays, channel.ramps @ self.frequencies.conj()
        by_path = (in_time * spectra[:, None]) @ in_time.conj().T
        joint = np.einsum(
            "pst,pf,pg->sftg", by_path, in_frequency, in_frequency.conj(), optimize=True
        )
        self.covariance = joint.reshape(joint.shape[0] * joint.shape[1], -1)

        count = len(channel.carriers)
        apart = np.arange(1, count)
        leaked = sum(
            np.abs(symbol_mean(dopplers + side * apart[:, None], size)) ** 2 for side in (-1, 1)
        )
        # An intruding symbol brings its own power, and takes as much from the proper one.
        intruding = 2 * channel.profile.power @ channel.spill(pilot_grid)
        self.interference = float((1 - apart / count) @ leaked @ spectrum + intruding)


def _spectra(channel: FrameChannel) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Dopplers [bins], and each path's power at them [paths, bins], over many runs."""
    draws = [channel.rays(Draws(0, run)) for run in range(_DRAWS)]
    dopplers, amplitudes = (np.concatenate(part, axis=1) for part in zip(*draws, strict=True))
    low, width = dopplers.min(), np.ptp(dopplers)
    place = (dopplers - low) / (width or 1) * (_BINS - 1)
    below = np.minimum(place.astype(np.intp), _BINS - 2)
    spectra = np.zeros((len(dopplers), _BINS))
    paths, power = np.arange(len(dopplers))[:, None], amplitudes**2 / _DRAWS
    np.add.at(spectra, (paths, below), power * (below + 1 - place))
    np.add.at(spectra, (paths, below + 1), power * (place - below))
    used = spectra.any(axis=0)
    return np.linspace(low, low + width, _BINS)[used], spectra[:, used]


def _span(columns: Complex) -> Complex:
    """An orthonormal basis of all but a negligible share of the columns' power."""
    basis, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.ascontiguousarray(basis[:, values**2 > _NEGLIGIBLE * values[0] ** 2])
