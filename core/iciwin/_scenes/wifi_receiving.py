"""A scene of 802.11p through one receiver."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from iciwin._channels import BACK_OFF, Single, demodulate, quick_phasor
from iciwin._contract import MAX_SENDERS
from iciwin._receiver.demodulators import (
    RECEIVERS,
    Event,
    Layout,
    Observation,
    climb_alone,
    soft_bits,
)
from iciwin._receiver.demodulators.linear import Genie, statistics
from iciwin._scenes.scene import Listener, Outcome, Stage
from iciwin._scenes.wifi import SIZE, BurstArrival, BurstSender, mix
from iciwin._scenes.wifi_cancelling import estimated
from iciwin._standards import WifiSignal

_SIGNAL = 2  # its symbol in a frame
_SAME_START = 32  # samples


def receive(stage: Stage, scene: Sequence[BurstSender]) -> Outcome:
    """Which packets arrive."""
    outcome = Outcome.nothing(len(scene))
    if not all(stage.is_faint(sender.power) for sender in scene):
        receiver = _baseline if RECEIVERS[stage.settings.receiver].in_scenes else _search
        receiver(stage, *mix(stage, scene), outcome)
    return outcome


def _search(stage: Stage, waveform: Single, arrivals: list[BurstArrival], outcome: Outcome) -> None:
    packets = Listener(stage).packets(waveform=waveform[0] if len(waveform) == 1 else waveform.T)
    payloads = {packet.payload for packet in packets if packet.ok}
    for arrival in arrivals:
        sent = np.packbits(arrival.payload, bitorder="little")
        stated = arrival.sender.frame.settings
        outcome.decoded[arrival.index] = sent.tobytes() in payloads
        outcome.control[arrival.index] = outcome.decoded[arrival.index] or any(
            abs((packet.first_sample or 0) - arrival.sender.start) < _SAME_START
            and all(packet.transmission[name] == stated[name] for name in WifiSignal._fields)
            for packet in packets
        )


def _baseline(
    stage: Stage, waveform: Single, arrivals: list[BurstArrival], outcome: Outcome
) -> None:
    """They are told where each sender starts."""
    meaning = RECEIVERS[stage.settings.receiver]
    ladder = meaning.in_scenes or ()
    truth, waiting = "true_channel" in ladder, list(arrivals)

    def attempt(arrival: BurstArrival, _: int, rung: str) -> Event:
        frame, others = arrival.sender.frame, [each for each in waiting if each is not arrival]
        distorted = [each for each in arrivals if each.sender.radio.error]
        llr = soft_bits(rung, _observe(truth, waveform, arrival, others, distorted))[:, 0]
        signal = WifiSignal.decode(llr[_SIGNAL, frame.bits_per_carrier[_SIGNAL] > 0, 0])
        if signal != tuple(frame.settings[name] for name in WifiSignal._fields):
            return Event.FAILED
        outcome.control[arrival.index] = True
        payload, ok, _extrinsic = frame.decode(llr)
        return Event.PASSED if ok and np.array_equal(payload, arrival.payload) else Event.FAILED

    due, tries = list(arrivals), Counter[int]()
    while due:
        stage.proceed()
        arrival = due.pop(0)
        tries[arrival.index] += 1
        outcome.decoded[arrival.index] = climb_alone(ladder, partial(attempt, arrival))
        if not (outcome.decoded[arrival.index] and (truth or meaning.cancels)):
            continue
        waiting.remove(arrival)
        met = [each for each in waiting if each.sender.cover(arrival.sender.windows).any()]
        if truth:
            waveform[:, arrival.place] -= arrival.undistorted()
        elif met:
            disturbance = 1 + sum(each.sender.power for each in met)
            waveform[:, arrival.place] -= estimated(waveform, arrival, disturbance)
            due += [each for each in met if each not in due and tries[each.index] < MAX_SENDERS]


def _observe(
    truth: bool,
    waveform: Single,
    arrival: BurstArrival,
    others: list[BurstArrival],
    distorted: list[BurstArrival],
) -> Observation:
    sender, frame = arrival.sender, arrival.sender.frame
    windows, noise = sender.windows, 1 / sender.power
    # Each that disturbs it, and with what share of its power.
    shares = [(each, 1.0) for each in others] + [(x, x.sender.radio.error) for x in distorted]
    shares = [(each, share) for each, share in shares if each.sender.cover(windows).any()]
    layout = Layout.filling(frame.pilot_grid, frame.bits_per_carrier, bit_mapping="802.11")
    times = windows[:, None] + np.arange(SIZE)

    def grid(shift: float) -> Single:
        turns = (times - math.floor(sender.start)) * (-shift / SIZE)
        return demodulate(waveform[:, times] * quick_phasor(turns), sender.numerology).swapaxes(
            0, 1
        )

    if truth:
        responses = [
            each.response(windows) * share**0.5 for each, share in [(arrival, 1.0), *shares]
        ]
        return Observation(grid(sender.medium.frequency_offset), [layout], responses)
    late = replace(sender.medium, timing_offset=sender.start % 1 + BACK_OFF)
    known = statistics(late, sender.numerology, frame.pilot_grid, noise, rounded=True)
    level = noise * sum(share * x.sender.power * x.sender.cover(windows) for x, share in shares)
    return Observation(grid(known.shift) * noise**0.5, [layout], Genie(layout, known, noise, level))
