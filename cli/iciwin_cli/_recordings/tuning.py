"""From a recording's rate and centre to those that a standard's receiver takes."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import FFT_STEP, Standard
from iciwin_cli._files import FileError
from iciwin_cli._recordings.recording import Samples

_LARGEST_TERM = 2**15  # of the rates' ratio, which is then right to 16 ppm at worst
_MOST_DECIMATION = 256
_STOPBAND_DB = 70
_NARROWEST_TRANSITION = 0.025  # of the lower rate
_WIFI_MHZ = 10
_LANES = 16  # the kernels take the taps in such groups


@dataclass(frozen=True)
class Tuning:
    """A channel within a recording.

    Attributes:
        sample_rate: The recording's.
        shift_hz: How far the channel's centre lies above the recording's.
        swap_iq: Whether the recording has I and Q the wrong way round.
    """

    standard: Standard
    sample_rate: float
    shift_hz: float = 0.0
    swap_iq: bool = False

    def __post_init__(self) -> None:
        name, rate = self.standard.name, f"{self.sample_rate / 1e6:g} Msample/s"
        if self.sample_rate < self.standard.width_hz:
            unit = "; the unit is samples a second, as in 10e6" * (self.sample_rate < 1e3)
            raise FileError(
                f"the sample rate, {rate}, is too low: this {name} channel is "
                f"{self.standard.width_hz / 1e6:.3g} MHz wide{unit}"
            )
        if self.sample_rate > _MOST_DECIMATION * self.standard.width_hz:
            raise FileError(f"the sample rate, {rate}, is too high to resample for {name}")
        if 2 * abs(self.shift_hz) + self.standard.width_hz > self.sample_rate:
            raise FileError(
                f"the channel lies {self.shift_hz / 1e6:+g} MHz from the recording's centre, "
                f"which is outside the band that {rate} hold"
            )

    @cached_property
    def fft_size(self) -> int:
        """The recording's own if its rate fits the standard, and otherwise the usual one."""
        usual: int = self.standard.config_fields()["fft_size"]
        own = self.sample_rate / self.standard.spacing_hz
        fits = own % FFT_STEP == 0 and own <= usual and self.standard.slotted
        return int(own) if fits else usual

    @cached_property
    def ratio(self) -> Fraction:
        """The receiver's samples for each of the recording's."""
        exact = Fraction(self.fft_size * self.standard.spacing_hz) / Fraction(self.sample_rate)
        return exact.limit_denominator(_LARGEST_TERM)

    @property
    def longest(self) -> int:
        """The most of the receiver's samples that a packet can take."""
        return self.standard.longest(self.fft_size)

    def extent(self, transmission: dict[str, Any]) -> tuple[int, float, float]:
        """A packet's length in the recording's samples, and its edges in Hz from their centre."""
        length, low, high = self.standard.extent(transmission, self.fft_size)
        return round(length / self.ratio), low + self.shift_hz, high + self.shift_hz

    def tuner(self) -> "Tuner":
        """For one unbroken stream."""
        return Tuner(self)

    def apply(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """A whole stream through a `tuner`."""
        tuner = self.tuner()
        yield from map(tuner.feed, blocks)
        if len(rest := tuner.flush()):
            yield rest


class Tuner:
    """Centres a stream on the channel, filters out its neighbours, and resamples it, without delay.

    The samples are the same however the stream is cut. Its arrays are replaced and never changed,
    so copies may share them.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self._phases = tuning, _filter(tuning)
        self._up, self._down = tuning.ratio.as_integer_ratio()
        # Each is [A, T]: the part of a run that awaits the shift, and what the filter still needs.
        self._unshifted = self._held = np.zeros((0, 0), np.complex64)
        self._dc = np.zeros(0, np.complex128), np.zeros(0)
        self._runs = self._taken = self._given = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy(self)

    def feed(self, block: Samples) -> Samples:
        """The samples that this block completes. A few hundred are held back at most."""
        if self._tuning.swap_iq:
            block = 1j * block.conj()
        if not self._tuning.shift_hz and self._phases is None:
            return block
        if not len(self._held):
            antennas, before = block.shape[1], _taps(self._phases) // 2
            self._unshifted = np.zeros((antennas, 0), np.complex64)
            self._held = np.zeros((antennas, before), np.complex64)
            self._dc = np.zeros(antennas, np.complex128), np.zeros(antennas)
        return self._filtered(self._shifted(block.T, last=False), last=False)

    def flush(self) -> Samples:
        """Those that are held back, at the stream's end."""
        if not len(self._held):
            return np.zeros((0, 1), np.complex64)
        return self._filtered(self._shifted(self._unshifted[:, :0], last=True), last=True)

    def _shifted(self, rows: Samples, last: bool) -> Samples:
        """The radio's DC must go first, since the receiver looks for it only at the centre."""
        from iciwin_kernels._search.dc import RUN
        from iciwin_kernels._search.resampling import shift

        if not self._tuning.shift_hz:
            return rows
        waiting = self._unshifted.shape[1]
        known, rest = divmod(count := waiting + rows.shape[1], RUN)
        if not (known or last):
            self._unshifted = np.hstack([self._unshifted, rows], dtype=np.complex64)
            return rows[:, :0]
        runs = np.empty((len(rows), known + last, RUN), np.complex64)
        flat, count = runs.reshape(len(rows), -1), count if last else count - rest
        flat[:, :waiting], flat[:, count:] = self._unshifted, 0
        flat[:, waiting:count] = rows[:, : count - waiting]
        self._unshifted = rows[:, count - waiting :].astype(np.complex64)
        self._dc = self._dc[0].copy(), self._dc[1].copy()
        shift(runs, known, self._runs, self._tuning.shift_hz / self._tuning.sample_rate, *self._dc)
        self._runs += known
        return flat[:, :count]

    def _filtered(self, rows: Samples, last: bool) -> Samples:
        """From [A, T] to [T, A]. `_held` starts half the taps before the next sample's time."""
        from iciwin_kernels._search.resampling import STRIDE, convolve, resample

        if (phases := self._phases) is None:
            return np.ascontiguousarray(rows.T)
        up, down, taps = self._up, self._down, _taps(phases)
        self._taken += rows.shape[1]
        seen = self._taken if last else self._taken - taps // 2
        count = max(-(-seen * up // down) - self._given, 0)
        waiting, length = self._held.shape[1], self._held.shape[1] + rows.shape[1]
        joined = np.empty((len(rows), length + taps + STRIDE), np.complex64)
        joined[:, :waiting], joined[:, waiting:length], joined[:, length:] = self._held, rows, 0
        out = np.empty((len(rows), count + -count % (STRIDE // 2)), np.complex64)
        first, phase = divmod(self._given * down, up)
        for row, result in zip(joined, out, strict=True):
            if up == down:
                convolve(row.view(np.float32), phases.ravel(), result.view(np.float32))
            else:
                resample(row, phases, phase, down, result[:count])
        self._given += count
        self._held = joined[:, self._given * down // up - first : length].copy()
        return np.ascontiguousarray(out[:, :count].T)


def _taps(phases: NDArray[np.float32] | None) -> int:
    return 0 if phases is None else phases[0].size


@lru_cache(maxsize=4)
def _design(ratio: Fraction, passed: float, stopped: float) -> NDArray[np.float32]:
    """[up, groups, lanes], by Kaiser's window. The edges of the bands are over the old rate."""
    up, width = ratio.numerator, 2 * np.pi * (stopped - passed)
    taps = _LANES * int(np.ceil(((_STOPBAND_DB - 7.95) / (2.285 * width) + 1) / _LANES))
    times = np.arange(taps) - taps // 2 - np.arange(up)[:, None] / up
    beta, inside = 0.1102 * (_STOPBAND_DB - 8.7), np.maximum(1 - (2 * times / taps) ** 2, 0)
    phases = np.sinc((passed + stopped) * times) * np.i0(beta * inside**0.5)
    return np.asarray(phases * (up / phases.sum()), np.float32).reshape(up, -1, _LANES)


def _filter(tuning: Tuning) -> NDArray[np.float32] | None:
    """None if the rate fits, and has no room for the carriers of an adjacent channel."""
    standard, ratio, rate = tuning.standard, tuning.ratio, tuning.sample_rate
    spacing = 1e6 * getattr(standard, "bandwidth_mhz", _WIFI_MHZ)  # from channel to channel
    edge, lower = standard.width_hz / 2, rate * min(float(ratio), 1)
    if ratio == 1 and spacing - edge >= rate / 2:
        return None
    stopped = max(min(spacing, lower) - edge, edge + _NARROWEST_TRANSITION * lower)
    return _design(ratio, edge / rate, stopped / rate)
