"""Scenes of 802.11p, whose senders start whenever they like. The noise has power 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import (
    BACK_OFF,
    MARGIN,
    Complex,
    Distortion,
    Impairment,
    Medium,
    Numerology,
    Radio,
    Real,
    Single,
    StreamChannel,
    Tolerance,
    Use,
    gaussian,
    impaired,
)
from iciwin._contract.scenes import SceneSettings
from iciwin._contract.standards import Standard
from iciwin._scenes.scene import Stage, scene_link
from iciwin._standards import Frame, wifi_samples

SIZE = 64
_IDLE = 320  # samples of noise before the first sender can start, and after the last ends
# The Wiener filter's memory grows with the square of this. The longest packet has it at 500 km/h.
_MOST_FADES = 30


@dataclass(frozen=True, slots=True)
class BurstSender:
    """One transmission.

    Attributes:
        start: Where its preamble arrives in the waveform, its timing offset included.
        power: Over the noise, on one carrier at one antenna.
    """

    frame: Frame
    numerology: Numerology
    start: float
    medium: Medium
    power: float
    radio: Radio
    tolerance: Tolerance

    @property
    def end(self) -> float:
        """Where it ends."""
        return float(self.start + self.frame.first_sample + self.numerology.starts[-1] + SIZE)

    @property
    def windows(self) -> NDArray[np.int64]:
        """[B], where a receiver that has found it starts each FFT."""
        return math.floor(self.start) - BACK_OFF + self.frame.first_sample + self.numerology.starts

    def cover(self, windows: NDArray[np.int64]) -> Real:
        """[B, 1], the share of each of these FFT windows in which it is on the air."""
        inside = np.minimum(windows + SIZE, self.end) - np.maximum(windows, self.start)
        return np.asarray(np.maximum(inside, 0)[:, None] / SIZE)


def check(settings: SceneSettings, given: Any, earlier: list[BurstSender]) -> BurstSender:
    """The next sender of a scene. ValueError, which starts with the field, if it cannot be."""
    pool: Any = settings.standard
    frame, numerology = _frame(pool, 2 if given.mcs is None else given.mcs, given.packet_bytes)
    medium, power, radio, tolerance = scene_link(
        given, settings, SIZE, int(frame.bits_per_carrier.max())
    )
    start = _IDLE + pool.start(given) + medium.timing_offset
    fades = medium.doppler * medium.profile.reach * numerology.starts[-1] / SIZE
    if settings.receiver in ("conventional", "irc", "irc_sic") and fades > _MOST_FADES:
        raise ValueError(
            f"{'doppler' if given.doppler else 'speed_kmh'}: the channel turns {fades:.0f} times "
            f"within this packet, and {settings.receiver} follows at most {_MOST_FADES}"
        )
    medium = replace(medium, timing_offset=0.0)
    return BurstSender(frame, numerology, start, medium, power, radio, tolerance)


@lru_cache(maxsize=32)
def _frame(pool: Standard, mcs: int, packet_bytes: int | None) -> tuple[Frame, Numerology]:
    frame = pool.load("frame")(mcs=mcs, packet_bytes=packet_bytes)
    prefixes = tuple(frame.cp_lengths.tolist())
    return frame, Numerology(SIZE, tuple(frame.config["active_carriers"]), prefixes)


class BurstArrival:
    """A sender's share of the waveform: `samples` [A, T] at `place`.

    `sent` is its grid [B, K], without what its radio adds.
    """

    def __init__(self, stage: Stage, index: int, sender: BurstSender) -> None:
        draws = stage.draws(index)
        sender = replace(sender, medium=sender.tolerance.drawn(sender.medium, draws))
        self.index, self.sender = index, sender
        rng = draws.generator(Use.DATA, 0)
        self.payload = rng.integers(2, size=sender.frame.payload_bits, dtype=np.uint8)

        def modulate(grid: Complex) -> Complex:
            return wifi_samples(grid) * float(sender.power**0.5)

        antennas, late = stage.settings.antennas, sender.start % 1
        error = sender.radio.error
        medium = sender.medium.having("radio", Distortion(error**0.5) if error else None)
        self._channel = impaired(
            StreamChannel(medium, sender.numerology, antennas, draws, late, modulate)
        )
        self.sent = sender.frame.encode(self.payload, rng)
        (self.samples,), self._gains, _ = self._channel.apply(self.sent)
        first = math.floor(sender.start) - MARGIN
        self.place = slice(first, first + self.samples.shape[1])

    def undistorted(self) -> Single:
        """Its `samples` without what its radio adds, which no receiver can know."""
        channel = self._channel
        if not (self.sender.radio.error and isinstance(channel, Impairment)):
            return np.asarray(self.samples)
        return np.asarray(channel.inner.apply(self.sent).samples[0])

    def response(self, windows: NDArray[np.int64]) -> Single:
        """[1, A, B, K], its true diag(H) in these FFT windows, if they are its own."""
        response = self._channel.response(self._gains, windows - math.floor(self.sender.start))
        amplitudes = np.sqrt(self.sender.power * self.sender.cover(windows))
        return np.asarray(response.swapaxes(0, 1) * amplitudes)[None]


def mix(stage: Stage, scene: Sequence[BurstSender]) -> tuple[Single, list[BurstArrival]]:
    """The waveform, [A, T], and the senders in it that are not faint, the strongest first."""
    floor = np.ones(math.ceil(max(sender.end for sender in scene)) + _IDLE, np.float32)
    loud = []
    for index, sender in sorted(enumerate(scene), key=lambda each: -each[1].power):
        if stage.is_faint(sender.power):
            floor[round(sender.start) : round(sender.end)] += sender.power
        else:
            loud.append((index, sender))
    rng = stage.draws().generator(Use.NOISE, 0)
    waveform = gaussian(rng, (len(floor), stage.settings.antennas)).T * np.sqrt(floor)
    arrivals = []
    for index, sender in loud:
        stage.proceed()
        arrivals.append(BurstArrival(stage, index, sender))
        waveform[:, arrivals[-1].place] += arrivals[-1].samples
    return waveform, arrivals
