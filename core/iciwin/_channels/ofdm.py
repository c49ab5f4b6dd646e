"""A moving multipath channel, applied to whole frames of OFDM symbols.

Each path delays the continuous signal, so a fractional delay needs no filter. Within a symbol, a
ray of any Doppler is interpolated between a few fixed ones. A frame then costs a few FFTs for each
symbol, however many rays there are. The arithmetic is single, and its rounding below -120 dB.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import fft

from iciwin._channels.base import Channel, Faded, impaired
from iciwin._channels.medium import (
    Complex,
    Medium,
    Numerology,
    Real,
    Single,
    quick_phasor,
    symbol_mean,
)
from iciwin._channels.random import Draws, Use

_TOLERANCE = 1e-4  # of a ray's amplitude
_PATHS_AT_ONCE = 8


class OfdmChannel(Channel):
    """One draw of a medium's rays. Their phases are drawn for each frame and antenna.

    Args:
        elapsed: The frame starts so many samples after the moment at which the phases are drawn.

    Attributes:
        ramps: [paths, K], each path's phase on each carrier.
        nodes: [Q], the fixed Dopplers.
    """

    def __init__(
        self, medium: Medium, numerology: Numerology, antennas: int, draws: Draws, elapsed: int = 0
    ) -> None:
        super().__init__(medium, numerology, antennas, draws)
        size = numerology.size
        dopplers, amplitudes = medium.rays(draws)
        self.nodes, weights = _interpolation(dopplers)
        middle = (size - 1) / 2 / size
        self._weights = (weights * amplitudes[:, None]).astype(np.float32)
        self._rewind = quick_phasor(-self.nodes * middle)[:, None]
        times = (numerology.starts + elapsed) / size + middle
        self._at_middle = quick_phasor(dopplers[..., None] * times)
        self.ramps, self._tones = self._tables()

    def apply(self, grid: Complex, index: int = 0, amplitude: float = 1.0) -> Faded:
        gains = self.gains(index) * np.float32(amplitude)
        return Faded(self._samples(grid, gains), gains, grid)

    def _tables(self) -> tuple[Single, Single]:
        """The `ramps`, and each node's phase at each sample, [Q, N]."""
        size = self.numerology.size
        ramps = quick_phasor(np.outer(self.medium.delay, self.numerology.frequencies / -size))
        return ramps, quick_phasor(np.outer(self.nodes, np.arange(size) / size))

    def gains(self, index: int) -> Single:
        """[B, A, Q, paths], at the start of each symbol of frame `index`."""
        paths, rays, symbols = self._at_middle.shape
        turns = self._phases(index, paths, rays)
        weighted = quick_phasor(turns)[:, :, None] * self._weights[:, None]
        gains = weighted.reshape(paths, -1, rays) @ self._at_middle
        gains = gains.reshape(paths, self.antennas, -1, symbols).transpose(3, 1, 2, 0)
        return np.multiply(gains, self._rewind, order="C")

    def _samples(self, grid: Complex, gains: Single) -> Single:
        """[B, A, N]: what each symbol's FFT window holds of a `grid` [B, K], without noise."""
        responses = (gains.reshape(-1, len(self.ramps)) @ self.ramps).reshape(*gains.shape[:3], -1)
        sent = grid.astype(np.complex64)
        by_node = self._to_time(responses, sent[:, None, None])
        by_node *= self._tones
        samples: Single = by_node.sum(axis=2)
        spilling, late = self.medium.spill(self.numerology, grid) > 0, self.medium.delay > 0
        if not spilling.any():
            return samples
        for side in map(np.flatnonzero, (spilling & late, spilling & ~late)):
            for start in range(0, len(side), _PATHS_AT_ONCE):
                paths = side[start : start + _PATHS_AT_ONCE]
                time, difference = self._intrusion(sent, paths)
                by_node = gains[..., paths] @ difference[:, None]
                samples[..., time] += (by_node * self._tones[:, time]).sum(axis=2)
        return samples

    def response(self, gains: Single, windows: NDArray[Any] | None = None) -> Single:
        means = symbol_mean(self.nodes, self.numerology.size).astype(np.complex64)
        return np.asarray(means @ gains @ self.ramps)

    def _to_time(self, response: Single, grid: Single) -> Single:
        """Their product, from [..., K] to [..., N], by the unitary inverse FFT."""
        rows = np.broadcast_shapes(response.shape, grid.shape)[:-1]
        spectrum = np.zeros((*rows, self.numerology.size), np.complex64)
        for bins, carriers in self.numerology.runs:
            np.multiply(response[..., carriers], grid[..., carriers], out=spectrum[..., bins])
        return np.asarray(fft.ifft(spectrum, norm="ortho", overwrite_x=True))

    def _intrusion(self, grid: Single, paths: NDArray[np.intp]) -> tuple[NDArray[np.intp], Single]:
        """Where paths that are all late, or all early, bring a neighbouring symbol.

        Those samples [T], and there that symbol less the proper one, [B, paths, T].
        """
        size, delay = self.numerology.size, self.medium.delay[paths, None]
        prefix = np.array(self.numerology.prefixes)[:, None, None]
        delayed = self._to_time(self.ramps[paths], grid[:, None])
        if delay[0, 0] > 0:
            time = np.arange(min(int(delay.max()) + 1 - prefix.min(), size))
            wrong, step, shift = time - delay < -prefix, 1, prefix
        else:
            time = np.arange(max(size + int(delay.min()) - 1, 0), size)
            wrong, step, shift = time - delay >= size, -1, -np.roll(prefix, -1, axis=0)
        rows = (np.arange(len(grid)) - step)[:, None, None] % len(grid)
        other = delayed[rows, np.arange(len(paths))[:, None], (time + shift) % size]
        other[0 if step > 0 else -1] = 0  # nothing is sent outside the frame
        return time, np.asarray(wrong * (other - delayed[..., time]))


class NoisyChannel(OfdmChannel):
    """One run of a link with a single sender. Every frame fades afresh."""

    def __init__(
        self, medium: Medium, numerology: Numerology, antennas: int, draws: Draws, noise: float
    ) -> None:
        super().__init__(medium, numerology, antennas, draws)
        self.noise_variance = noise

    def send(self, grid: Complex, index: int) -> "Heard":
        """Frame `index` of the run, for a `grid` [B, K]. An index fixes the fades and the noise."""
        samples, gains, _ = impaired(self).apply(grid, index)
        signal = demodulate(samples, self.numerology)
        noise = self.draws.generator(Use.NOISE, index).standard_normal((*signal.shape, 2))
        noise *= np.sqrt(self.noise_variance / 2)
        received = noise.view(np.complex128)[..., 0] + signal
        return Heard(received[:, 0] if self.antennas == 1 else received, self, gains)


@dataclass(frozen=True)
class Heard:
    """A frame at the receiver, and the channel that it met.

    Attributes:
        received: [B, A, K], or [B, K] for one antenna.
    """

    received: Complex
    _channel: OfdmChannel
    _gains: Single

    @property
    def response(self) -> Complex:
        """The true diag(H), shaped as `received`."""
        response = impaired(self._channel).response(self._gains)
        return response.reshape(self.received.shape).astype(np.complex128)

    @property
    def paths(self) -> dict[str, NDArray[Any]]:
        """The true channel, as a request's `paths`."""
        shape, channel = (*self.received.shape[:-1], -1), self._channel
        gains = self._gains.astype(np.complex128)
        fields = np.broadcast_arrays(gains, channel.medium.delay, channel.nodes[:, None])
        names = "gain", "delay", "doppler"
        return {name: field.reshape(shape) for name, field in zip(names, fields, strict=True)}


def demodulate(samples: Single, numerology: Numerology) -> Single:
    """[..., N] to [..., K], by the unitary FFT."""
    spectrum = fft.fft(samples, norm="ortho")
    return np.concatenate([spectrum[..., bins] for bins, _ in numerology.runs], axis=-1)


def _interpolation(dopplers: Real) -> tuple[Real, Real]:
    """Chebyshev nodes [Q] over the range of `dopplers`, and Lagrange's weights [paths, Q, rays]."""
    low, high = dopplers.min(), dopplers.max()
    centre, radius = (high + low) / 2, (high - low) / 2
    count, error = 1, np.pi * radius
    while error > _TOLERANCE:
        count += 1
        error *= np.pi * radius / 2 / count
    nodes, inverse = _chebyshev(count)
    angles = np.arccos(((dopplers - centre) / (radius or 1)).clip(-1, 1)).astype(np.float32)
    at_rays = np.cos(angles[:, None] * np.arange(count, dtype=np.float32)[:, None])
    return centre + radius * nodes, inverse @ at_rays


@cache
def _chebyshev(count: int) -> tuple[Real, Real]:
    """The nodes, and the matrix from the polynomials' values to Lagrange's weights."""
    nodes = chebyshev.chebpts1(count)
    return nodes, np.asarray(np.linalg.inv(chebyshev.chebvander(nodes, count - 1)).T, np.float64)
