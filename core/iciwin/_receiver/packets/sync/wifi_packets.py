"""802.11p's packets in a waveform. A decoded one is taken out, since it may hide another."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from iciwin._contract import Config, IciwinWarning, Request, refuse
from iciwin._contract.standards import Packet, WifiTransmission
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.packets.sync.conditioning import Samples, conditioned
from iciwin._receiver.packets.sync.pieces import current_piece
from iciwin._receiver.packets.sync.wifi_allowance import Allowance
from iciwin._receiver.packets.sync.wifi_cancellation import Residual
from iciwin._receiver.packets.sync.wifi_preambles import (
    MARGIN,
    Preamble,
    find_preambles,
    preamble_at,
)
from iciwin._receiver.packets.sync.wifi_reception import (
    NO_SIGNAL_DB,
    Attempt,
    is_whole,
    read_signal,
    receive_packet,
)
from iciwin._standards import Frame, ieee_80211p
from iciwin._standards.wifi import waveform as wifi

_SEARCHES = 4
# If cancelling leaves less of the power, a preamble in the same place is only the packet's trace.
_TRACE = 0.005

_Receive = Callable[[Preamble, Frame, dict[str, int]], Attempt | None]
_frame = lru_cache(maxsize=16)(ieee_80211p)


def find_wifi(
    config: Config, waveform: Any, request: Request, statistics: Statistics, proceed: Proceed
) -> tuple[list[Packet], list[IciwinWarning], Statistics]:
    """The packets that lie whole within [samples, antennas], in order of time.

    With `transmissions` there is one packet for each, in their order, and no SIGNAL is read.
    Those without a `first_sample` take the remaining preambles in turn.
    """
    samples, gain = conditioned(waveform, MARGIN)
    stated = None if request.estimates_noise else request.noise_variance
    noise = None if stated is None else stated * gain**2
    assert config.standard is not None
    rate = wifi.SIZE * config.standard.spacing_hz
    transmissions: Any = request.transmissions
    frames = [
        _frame(**each.model_dump(exclude={"first_sample"}, exclude_none=True))
        for each in transmissions or ()
    ]
    allowance = Allowance(len(samples), (len(frame.cp_lengths) for frame in frames))
    residual = Residual(samples, rate, proceed)

    def receive(preamble: Preamble, frame: Frame, control: dict[str, int]) -> Attempt | None:
        return receive_packet(samples, preamble, frame, control, noise, rate, proceed, allowance)

    if transmissions is None:
        packets = _search(residual, receive, proceed)
    else:
        packets = _stated(residual, receive, transmissions, frames)
    detail = (
        f"{allowance.refused} passes were left out, as the waveform asked for more work than its "
        "length allows. Send the failed packets again in shorter stretches, or state fewer senders"
    )
    return packets, [IciwinWarning("work_limit", detail)] if allowance.refused else [], statistics


def _search(residual: Residual, receive: _Receive, proceed: Proceed) -> list[Packet]:
    samples = residual.samples
    attempts: list[Attempt] = []
    starts: list[int] = []
    untried, traces = np.ones(len(samples), np.bool_), np.zeros(len(samples), np.bool_)
    untried[: MARGIN + max(current_piece().overlap - wifi.PREFIX, 0)] = False
    for search in range(_SEARCHES):
        announced = []
        for preamble in find_preambles(samples):
            proceed()
            if not traces[preamble.first_sample] and (signal := read_signal(samples, preamble)):
                announced.append((preamble, signal))
        places = [(each.first_sample, wifi.packet_samples(*signal)) for each, signal in announced]
        starts += [first for first, _ in places]
        new, covered = [], np.zeros(len(samples), np.bool_)
        for index in _in_turn(samples, places):
            (preamble, signal), (first, length) = announced[index], places[index]
            wanted = is_whole(samples, first, length) and untried[first:][:length].any()
            # One that overlaps a decoded packet waits until that has been taken out.
            if wanted and (search == _SEARCHES - 1 or not covered[first:][:length].any()):
                attempt = receive(preamble, _frame(**signal._asdict()), signal._asdict())
                if attempt and _keep(attempts, attempt) and attempt.packet.ok:
                    new.append(attempt)
                    covered[attempt.place] = True
        if not new:
            break
        untried = covered
        for attempt, left in zip(new, residual.take_out(new), strict=True):
            first = attempt.preamble.first_sample
            traces[first - wifi.PREFIX : first + wifi.PREFIX] = left < _TRACE
    return residual.packets(sorted(attempts, key=lambda each: each.preamble), starts)


def _in_turn(samples: Samples, places: list[tuple[int, int]]) -> list[int]:
    """The order in which to try packets, each of which has a first sample and a length.

    It is that of time, but those within which a stronger one starts come last, and backwards.
    """
    order = sorted(range(len(places)), key=places.__getitem__)
    firsts = np.array([places[index][0] for index in order])
    fields = (samples[first:][: wifi.SHORT_TRAINING_SAMPLES] for first in firsts)
    energies = np.array([np.vdot(field, field).real for field in fields])
    clear: list[int] = []
    buried: list[int] = []
    for rank, index in enumerate(order):
        within = energies[rank : np.searchsorted(firsts, sum(places[index]))]
        (buried if within.max() > 2 * energies[rank] else clear).append(index)
    return clear + buried[::-1]


def _keep(attempts: list[Attempt], new: Attempt) -> bool:
    """Add it, or put it in the place of a failed one. False if it is nothing new."""
    # SIGNAL's one parity bit passes much, but then no pilots follow it.
    if not new.packet.ok and new.packet.snr_db <= NO_SIGNAL_DB:
        return False
    for index, old in enumerate(attempts):
        if abs(old.preamble.first_sample - new.preamble.first_sample) <= wifi.PREFIX:
            if not old.packet.ok:
                attempts[index] = new
                return True
            # What is left of a cancelled packet may be found again.
            if old.packet.payload == new.packet.payload or not new.packet.ok:
                return False
    attempts.append(new)
    return True


def _stated(
    residual: Residual, receive: _Receive, stated: Sequence[WifiTransmission], frames: list[Frame]
) -> list[Packet]:
    samples = residual.samples
    attempts: dict[int, Attempt] = {}
    taken = [MARGIN + each.first_sample for each in stated if each.first_sample is not None]
    for search in range(_SEARCHES):
        others = (
            preamble
            for preamble in find_preambles(samples)
            if all(abs(preamble.first_sample - start) > wifi.PREFIX for start in taken)
        )
        waiting = []
        for index, (each, frame) in enumerate(zip(stated, frames, strict=True)):
            if index in attempts and attempts[index].packet.ok:
                continue
            length = wifi.packet_samples(**frame.settings)
            preamble = (
                next(others, None)
                if each.first_sample is None
                else _told(samples, each.first_sample, length)
            )
            if preamble and is_whole(samples, preamble.first_sample, length):
                waiting.append((index, preamble, length))
        new, covered = [], np.zeros(len(samples), np.bool_)
        for turn in _in_turn(samples, [(each.first_sample, length) for _, each, length in waiting]):
            index, preamble, length = waiting[turn]
            if search < _SEARCHES - 1 and covered[preamble.first_sample :][:length].any():
                continue
            if attempt := receive(preamble, frames[index], {}):
                attempts[index] = attempt
                if attempt.packet.ok:
                    new.append(attempt)
                    covered[attempt.place] = True
        if not new:
            break
        residual.take_out(new)
        taken += [attempt.preamble.first_sample for attempt in new]
        if sum(attempt.packet.ok for attempt in attempts.values()) == len(stated):
            break
    found = dict(zip(attempts, residual.packets(list(attempts.values()), []), strict=True))
    return [found.get(index) or _unheard(frame) for index, frame in enumerate(frames)]


def _told(samples: Samples, first_sample: int, length: int) -> Preamble:
    if not is_whole(samples, MARGIN + first_sample, length):
        raise refuse(
            "transmissions",
            f"a packet of {length} samples from first_sample {first_sample} does not fit the "
            f"waveform's {len(samples) - 2 * MARGIN}",
        )
    return preamble_at(samples, MARGIN + first_sample)


def _unheard(frame: Frame) -> Packet:
    return Packet(
        ok=False,
        payload=b"",
        transmission=dict(frame.settings),
        control={},
        snr_db=NO_SIGNAL_DB,
        frequency_offset_hz=0.0,
        doppler_hz=0.0,
    )
