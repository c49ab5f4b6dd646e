"""From a recording's rate and centre to those that a standard's receiver takes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from iciwin._contract.standards import FFT_STEP, Standard
from iciwin_cli._files import FileError
from iciwin_cli._recordings.recording import Samples

_LARGEST_TERM = 2**15  # of the rates' ratio, which is then right to 16 ppm at worst
_MOST_DECIMATION = 256
_STOPBAND_DB = 70
_NARROWEST_TRANSITION = 0.05  # of the lower rate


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

    @property
    def fft_size(self) -> int:
        """The recording's own if its rate fits the standard, and otherwise the usual one."""
        usual: int = self.standard.config_fields()["fft_size"]
        own = self.sample_rate / self.standard.spacing_hz
        fits = own % FFT_STEP == 0 and own <= usual and self.standard.slotted
        return int(own) if fits else usual

    @property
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

    def apply(self, blocks: Iterable[Samples]) -> Iterable[Samples]:
        """The stream, centred on the channel and at the receiver's rate, without any delay."""
        if self.swap_iq:
            blocks = (1j * block.conj() for block in blocks)
        if self.shift_hz:
            blocks = _shifted(blocks, self.shift_hz / self.sample_rate)
        if self.ratio != 1:
            blocks = _resampled(blocks, self.ratio, self.standard.width_hz / self.sample_rate)
        return blocks


def _shifted(blocks: Iterable[Samples], turns_per_sample: float) -> Iterator[Samples]:
    turns = 0.0
    for block in blocks:
        phases = turns + turns_per_sample * np.arange(len(block))
        # The radio's DC must go now, since the receiver looks for it only at the centre.
        block = block - block.mean(axis=0) if len(block) else block
        yield block * np.exp(-2j * np.pi * phases).astype(np.complex64)[:, None]
        turns = (turns + turns_per_sample * len(block)) % 1


def _resampled(blocks: Iterable[Samples], ratio: Fraction, width: float) -> Iterator[Samples]:
    """As `resample_poly` of the whole stream. `width` is the band to keep, over the old rate."""
    from scipy.signal import firwin, kaiserord, resample_poly

    up, down = ratio.as_integer_ratio()
    lower = min(up / down, 1)
    transition = max(lower - width, _NARROWEST_TRANSITION * lower)
    count, beta = kaiserord(_STOPBAND_DB, 2 * transition / up)
    taps = firwin(count | 1, lower / up, window=("kaiser", beta)).astype(np.float32)
    # Each call gets this much of its neighbours, in whole periods of the ratio.
    margin = down * -(-len(taps) // (2 * up * down))
    skip = margin // down * up

    def resample(samples: Samples) -> Samples:
        parts = resample_poly(samples.view(np.float32), up, down, window=taps)
        return np.ascontiguousarray(parts[skip:], np.float32).view(np.complex64)

    held = None
    for block in blocks:
        if held is None:
            held = np.zeros((margin, block.shape[1]), np.complex64)
        held = np.concatenate([held, block])
        if (periods := (len(held) - 2 * margin) // down) > 0:
            yield resample(held[: periods * down + 2 * margin])[: periods * up]
            held = held[periods * down :]
    if held is not None:
        yield resample(held)
