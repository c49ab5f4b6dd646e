"""A moving multipath channel, applied to whole frames of OFDM symbols.

Each path delays the continuous signal, so a fractional delay needs no filter. Within a symbol, a
ray of any Doppler is interpolated between a few fixed ones. A frame then costs a few FFTs for each
symbol, however many rays there are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import ConfigError
from iciwin._scenes.channels import Draws, Use
from iciwin_sim._link import LinkSettings, validated

Complex = NDArray[np.complex128]

_TOLERANCE = 1e-4  # of a ray's amplitude


def phasor(turns: ArrayLike) -> Complex:
    """exp(2πj turns)."""
    return np.asarray(np.exp(2j * np.pi * np.asarray(turns)))


class FrameChannel:
    """One run of a channel. Every frame fades afresh, and every antenna on its own.

    Args:
        cp_lengths: [B], each symbol's prefix.
        antennas: At the receiver.
        timing_offset: The signal comes so many samples late; early, if negative.
        run: Runs of the same seed are independent.
        **fields: Link's `fft_size`, `active_carriers`, channel, motion, `snr_db` and `seed`.

    Attributes:
        carriers: [K], the active ones as signed frequencies, rising. Grids are in this order.
        delay: [paths], in samples, with the timing offset.
        starts: [B], the first sample after each prefix.
        ramps: [paths, K], each path's phase on each carrier.
    """

    def __init__(
        self,
        cp_lengths: ArrayLike,
        *,
        antennas: int = 1,
        timing_offset: float = 0.0,
        run: int = 0,
        **fields: Any,
    ) -> None:
        self.settings = settings = validated(LinkSettings, fields)
        self.size = size = settings.fft_size
        self.antennas = antennas
        self.noise_variance = 10 ** (-settings.snr_db / 10)
        active = np.array(settings.active_carriers or range(size))
        self.carriers = np.sort((active + size // 2) % size - size // 2)
        self.cp_lengths = np.asarray(cp_lengths, np.int64)
        self.starts = np.cumsum(self.cp_lengths + size) - size
        self.profile = settings.profile()
        self.delay = self.profile.delay + timing_offset
        if np.abs(self.delay).max() >= size:
            raise ConfigError(
                f"channel: {settings.channel}, with any timing offset, reaches delay "
                f"{np.abs(self.delay).max():.0f}, expected less than a symbol of {size} samples",
                field="channel",
            )
        self.ramps = phasor(-np.outer(self.delay, self.carriers) / size)
        self.draws = Draws(settings.seed, run)

    def rays(self, draws: Draws) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each ray's Doppler in spacings, with the offset, and its amplitude; [paths, rays]."""
        shifts, amplitudes = self.profile.rays(draws)
        return self.settings.dopplers()[0][1] * shifts + self.settings.offset(), amplitudes

    def spill(self, grid: Complex) -> NDArray[np.float64]:
        """[paths], the share of a symbol's FFT window that each path fills with a neighbour.

        A symbol that `grid` repeats with no prefix, as 802.11's preamble does, is its own prefix.
        """
        room = self.cp_lengths.copy()
        for symbol in np.flatnonzero(room[1:] == 0):
            if grid[symbol].all() and np.array_equal(grid[symbol], grid[symbol + 1]):
                room[symbol + 1] = self.size
        late = np.maximum(self.delay[:, None] - room, 0).mean(axis=1)
        return np.asarray((late + np.maximum(-self.delay, 0)) / self.size)

    @cached_property
    def _tables(self) -> tuple[NDArray[np.float64], Complex, Complex]:
        """The fixed Dopplers [Q]; each over a symbol [Q, N]; their gains [paths, rays, B Q]."""
        dopplers, amplitudes = self.rays(self.draws)
        nodes, weights = _interpolation(dopplers)
        middle = (self.size - 1) / 2 / self.size
        at_middle = amplitudes[..., None] * phasor(
            dopplers[..., None] * (self.starts / self.size + middle)
        )
        gains = at_middle[..., None] * (weights * phasor(-nodes * middle))[:, :, None]
        tones = phasor(np.outer(nodes, np.arange(self.size) / self.size))
        return nodes, tones, gains.reshape(*dopplers.shape, -1)

    def send(self, grid: Complex, index: int) -> "Heard":
        """Frame `index` of the run, for a `grid` [B, K]. An index fixes the fades and the noise."""
        nodes, tones, table = self._tables
        paths, rays, _ = table.shape
        phases = self.draws.generator(Use.PHASES, index).random((paths, self.antennas, rays))
        gains = (phasor(phases) @ table).reshape(paths, self.antennas, len(grid), -1)
        gains = np.ascontiguousarray(gains.transpose(2, 1, 3, 0))  # [B, A, Q, paths]
        responses = (gains.reshape(-1, paths) @ self.ramps).reshape(*gains.shape[:3], -1)
        samples = np.einsum("baqn,qn->ban", self._to_time(responses * grid[:, None, None]), tones)
        for path in np.flatnonzero(self.spill(grid)).tolist():
            samples += self._intrusion(grid, path)[:, None] * np.dot(gains[..., path], tones)
        received = np.fft.fft(samples, norm="ortho").take(self.carriers, axis=-1)
        noise = self.draws.generator(Use.NOISE, index).standard_normal((*received.shape, 2))
        received += np.sqrt(self.noise_variance / 2) * noise.view(np.complex128)[..., 0]
        return Heard(received[:, 0] if self.antennas == 1 else received, self, gains, nodes)

    def _to_time(self, grid: Complex) -> Complex:
        """[..., K] to [..., N], by the unitary inverse FFT."""
        spectrum = np.zeros((*grid.shape[:-1], self.size), np.complex128)
        spectrum[..., self.carriers] = grid
        return np.fft.ifft(spectrum, norm="ortho", out=spectrum)

    def _intrusion(self, grid: Complex, path: int) -> Complex:
        """[B, N]: where a path brings a neighbouring symbol, that symbol less the proper one."""
        delayed = np.pad(self._to_time(grid * self.ramps[path]), ((1, 1), (0, 0)))
        time, prefix = np.arange(self.size), self.cp_lengths[:, None]
        if self.delay[path] > 0:
            wrong = time - self.delay[path] < -prefix
            other = np.take_along_axis(delayed[:-2], (time + prefix) % self.size, axis=1)
        else:
            wrong = time - self.delay[path] >= self.size
            next_prefix = np.roll(prefix, -1)
            other = np.take_along_axis(delayed[2:], (time - next_prefix) % self.size, axis=1)
        return np.asarray(wrong * (other - delayed[1:-1]))


@dataclass(frozen=True)
class Heard:
    """A frame at the receiver, and the channel that it met.

    Attributes:
        received: [B, A, K], or [B, K] for one antenna.
    """

    received: Complex
    _channel: FrameChannel
    _gains: Complex
    _dopplers: NDArray[np.float64]

    @property
    def response(self) -> Complex:
        """The true diag(H), shaped as `received`."""
        means = symbol_mean(self._dopplers, self._channel.size)
        return np.asarray(means @ self._gains @ self._channel.ramps).reshape(self.received.shape)

    @property
    def paths(self) -> dict[str, NDArray[Any]]:
        """The true channel, as a request's `paths`."""
        shape = (*self.received.shape[:-1], -1)
        fields = np.broadcast_arrays(self._gains, self._channel.delay, self._dopplers[:, None])
        names = "gain", "delay", "doppler"
        return {name: field.reshape(shape) for name, field in zip(names, fields, strict=True)}


def symbol_mean(doppler: NDArray[np.float64], size: int) -> Complex:
    """The mean over a symbol of a ray that starts it at 1."""
    near = (doppler + size / 2) % size - size / 2
    return np.asarray(phasor(near * (size - 1) / 2 / size) * np.sinc(near) / np.sinc(near / size))


def _interpolation(
    dopplers: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Chebyshev nodes [Q] over the range of `dopplers`, and Lagrange's weights [..., Q]."""
    centre, radius = (dopplers.max() + dopplers.min()) / 2, np.ptp(dopplers) / 2
    count, error = 1, np.pi * radius
    while error > _TOLERANCE:
        count += 1
        error *= np.pi * radius / 2 / count
    nodes = chebyshev.chebpts1(count)
    at_rays = chebyshev.chebvander((dopplers - centre) / (radius or 1), count - 1)
    return centre + radius * nodes, at_rays @ np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
