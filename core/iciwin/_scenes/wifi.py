"""Scenes of 802.11p, whose senders start whenever they like. The noise has power 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import (
    MARGIN,
    Medium,
    Numerology,
    Real,
    Single,
    StreamChannel,
    Use,
    demodulate,
    quick_phasor,
)
from iciwin._contract.scenes import SceneSettings
from iciwin._scenes.baselines import Format, from_pilots, from_truth, statistics
from iciwin._scenes.links import medium_of
from iciwin._scenes.scene import Listener, Outcome, Stage, gaussian
from iciwin._standards import Frame, WifiSignal, ieee_80211p, wifi_samples

_SIZE = 64
_SIGNAL = 2  # its symbol in a frame
_IDLE = 320  # samples of noise before the first sender can start, and after the last ends
_BACK_OFF = 2  # samples into the prefix, so that a fractional delay's precursor stays inside
_SAME_START = 32  # samples
# The Wiener filter's memory grows with the square of this. The longest packet has it at 500 km/h.
_MOST_FADES = 30


@dataclass(frozen=True, slots=True)
class Sender:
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

    @property
    def end(self) -> float:
        """Where it ends."""
        return float(self.start + self.frame.first_sample + self.numerology.starts[-1] + _SIZE)

    @property
    def windows(self) -> NDArray[np.int64]:
        """[B], where a receiver that has found it starts each FFT."""
        return math.floor(self.start) - _BACK_OFF + self.frame.first_sample + self.numerology.starts

    def cover(self, windows: NDArray[np.int64]) -> Real:
        """[B, 1], the share of each of these FFT windows in which it is on the air."""
        inside = np.minimum(windows + _SIZE, self.end) - np.maximum(windows, self.start)
        return np.asarray(np.maximum(inside, 0)[:, None] / _SIZE)


def check(settings: SceneSettings, given: Any, earlier: list[Sender]) -> Sender:
    """The next sender of a scene. ValueError, which starts with the field, if it cannot be."""
    medium = medium_of(given, settings.standard.name, _SIZE, settings.standard.spacing_hz)
    start = _IDLE + given.start + medium.timing_offset
    frame, numerology = _frame(2 if given.mcs is None else given.mcs, given.packet_bytes)
    fades = medium.doppler * medium.profile.reach * numerology.starts[-1] / _SIZE
    if settings.receiver in ("conventional", "irc") and fades > _MOST_FADES:
        raise ValueError(
            f"{'doppler' if given.doppler else 'speed_kmh'}: the channel turns {fades:.0f} times "
            f"within this packet, and {settings.receiver} follows at most {_MOST_FADES}"
        )
    medium = replace(medium, timing_offset=0.0)
    return Sender(frame, numerology, start, medium, 10 ** (given.snr_db / 10))


@lru_cache(maxsize=32)
def _frame(mcs: int, packet_bytes: int | None) -> tuple[Frame, Numerology]:
    frame = ieee_80211p(mcs=mcs, packet_bytes=packet_bytes)
    prefixes = tuple(frame.cp_lengths.tolist())
    return frame, Numerology(_SIZE, tuple(frame.config["active_carriers"]), prefixes)


class _Arrival:
    """A sender's share of the waveform: `samples` [A, T] at `place`."""

    def __init__(self, stage: Stage, index: int, sender: Sender) -> None:
        self.index, self.sender, draws = index, sender, stage.draws(index)
        rng = draws.generator(Use.DATA, 0)
        self.payload = rng.integers(2, size=sender.frame.payload_bits, dtype=np.uint8)
        waveform = wifi_samples(sender.frame.encode(self.payload, rng)) * sender.power**0.5
        self._channel = StreamChannel(sender.medium, _SIZE, stage.settings.antennas, draws)
        self.samples = self._channel.send(waveform, sender.start % 1)
        first = math.floor(sender.start) - MARGIN
        self.place = slice(first, first + self.samples.shape[1])

    def response(self, windows: NDArray[np.int64]) -> Single:
        """[1, A, B, K], its true diag(H) in these FFT windows, if they are its own."""
        sender, medium = self.sender, self.sender.medium
        times = windows - float(math.floor(sender.start))
        gains = self._channel.gains(times + (_SIZE - 1) / 2).transpose(1, 2, 0)
        delays = medium.delay + sender.start % 1 + _BACK_OFF
        ramps = quick_phasor(np.outer(delays, sender.numerology.frequencies / -_SIZE))
        return np.asarray((gains @ ramps * np.sqrt(sender.power * sender.cover(windows)))[None])


def receive(stage: Stage, scene: Sequence[Sender]) -> Outcome:
    """Which packets arrive."""
    outcome = Outcome.nothing(len(scene))
    if all(stage.is_faint(sender.power) for sender in scene):
        return outcome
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
        arrivals.append(_Arrival(stage, index, sender))
        waveform[:, arrivals[-1].place] += arrivals[-1].samples
    ours = stage.settings.receiver in ("default", "decoder_loop")
    (_search if ours else _baseline)(stage, waveform, arrivals, outcome)
    return outcome


def _search(stage: Stage, waveform: Single, arrivals: list[_Arrival], outcome: Outcome) -> None:
    packets = Listener(stage).packets(waveform=waveform[0] if len(waveform) == 1 else waveform.T)
    payloads = {packet.payload for packet in packets if packet.ok}
    for arrival in arrivals:
        sent, stated = (
            np.packbits(arrival.payload, bitorder="little"),
            arrival.sender.frame.settings,
        )
        outcome.decoded[arrival.index] = sent.tobytes() in payloads
        outcome.control[arrival.index] = outcome.decoded[arrival.index] or any(
            abs((packet.first_sample or 0) - arrival.sender.start) < _SAME_START
            and all(packet.transmission[name] == stated[name] for name in WifiSignal._fields)
            for packet in packets
        )


def _baseline(stage: Stage, waveform: Single, arrivals: list[_Arrival], outcome: Outcome) -> None:
    """They are told where each sender starts, and only `true_channel` cancels what it decodes."""
    receiver, waiting = stage.settings.receiver, list(arrivals)
    for arrival in arrivals:
        stage.proceed()
        frame = arrival.sender.frame
        llr = _soft_bits(receiver, waveform, arrival, [a for a in waiting if a is not arrival])
        signal = WifiSignal.decode(llr[_SIGNAL, frame.bits_per_carrier[_SIGNAL] > 0, 0])
        if signal != tuple(frame.settings[name] for name in WifiSignal._fields):
            continue
        payload, ok, _ = frame.decode(llr)
        outcome.control[arrival.index] = True
        outcome.decoded[arrival.index] = ok and np.array_equal(payload, arrival.payload)
        if outcome.decoded[arrival.index] and receiver == "true_channel":
            waveform[:, arrival.place] -= arrival.samples
            waiting.remove(arrival)


def _soft_bits(
    receiver: str, waveform: Single, arrival: _Arrival, others: list[_Arrival]
) -> NDArray[np.float32]:
    sender, frame = arrival.sender, arrival.sender.frame
    windows, noise = sender.windows, 1 / sender.power
    others = [other for other in others if other.sender.cover(windows).any()]
    sent = Format(frame.pilot_grid[None], frame.bits_per_carrier, bit_mapping="802.11")
    times = windows[:, None] + np.arange(_SIZE)

    def grid(shift: float) -> Single:
        turns = (times - math.floor(sender.start)) * (-shift / _SIZE)
        return demodulate(waveform[:, times] * quick_phasor(turns), sender.numerology)

    if receiver == "true_channel":
        responses = [other.response(windows) for other in others]
        signal = grid(sender.medium.frequency_offset)
        return from_truth(signal, sent, arrival.response(windows), responses)[:, 0]
    late = replace(sender.medium, timing_offset=sender.start % 1 + _BACK_OFF)
    known = statistics(late, sender.numerology, frame.pilot_grid, noise, rounded=True)
    level = noise * sum(other.sender.power * other.sender.cover(windows) for other in others)
    signal = grid(known.shift) * noise**0.5
    return from_pilots(receiver == "irc", signal, sent, known, noise, level)[:, 0]
