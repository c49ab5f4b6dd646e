"""A scene of 802.11p through one receiver."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import (
    BACK_OFF,
    Single,
    demodulate,
    quick_phasor,
)
from iciwin._receiver.demodulators.linear import Format, from_pilots, from_truth, statistics
from iciwin._scenes.scene import Listener, Outcome, Stage
from iciwin._scenes.wifi import SIZE, Arrival, Sender, check, mix
from iciwin._standards import WifiSignal

__all__ = ["check", "receive"]

_SIGNAL = 2  # its symbol in a frame
_SAME_START = 32  # samples


def receive(stage: Stage, scene: Sequence[Sender]) -> Outcome:
    """Which packets arrive."""
    outcome = Outcome.nothing(len(scene))
    if not all(stage.is_faint(sender.power) for sender in scene):
        ours = stage.settings.receiver in ("default", "decoder_loop")
        (_search if ours else _baseline)(stage, *mix(stage, scene), outcome)
    return outcome


def _search(stage: Stage, waveform: Single, arrivals: list[Arrival], outcome: Outcome) -> None:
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


def _baseline(stage: Stage, waveform: Single, arrivals: list[Arrival], outcome: Outcome) -> None:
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
    receiver: str, waveform: Single, arrival: Arrival, others: list[Arrival]
) -> NDArray[np.float32]:
    sender, frame = arrival.sender, arrival.sender.frame
    windows, noise = sender.windows, 1 / sender.power
    others = [other for other in others if other.sender.cover(windows).any()]
    sent = Format(frame.pilot_grid[None], frame.bits_per_carrier, bit_mapping="802.11")
    times = windows[:, None] + np.arange(SIZE)

    def grid(shift: float) -> Single:
        turns = (times - math.floor(sender.start)) * (-shift / SIZE)
        return demodulate(waveform[:, times] * quick_phasor(turns), sender.numerology)

    if receiver == "true_channel":
        responses = [other.response(windows) for other in others]
        signal = grid(sender.medium.frequency_offset)
        return from_truth(signal, sent, arrival.response(windows), responses)[:, 0]
    late = replace(sender.medium, timing_offset=sender.start % 1 + BACK_OFF)
    known = statistics(late, sender.numerology, frame.pilot_grid, noise, rounded=True)
    level = noise * sum(other.sender.power * other.sender.cover(windows) for other in others)
    signal = grid(known.shift) * noise**0.5
    return from_pilots(receiver == "irc", signal, sent, known, noise, level)[:, 0]
