"""802.11p's packets in a waveform. A decoded one is taken out, since it may hide another."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import refuse
from iciwin._contract.standards import Packet, WifiTransmission
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.packets.search.conditioning import Samples, conditioned
from iciwin._receiver.packets.search.wifi_preambles import (
    MARGIN,
    Preamble,
    find_preambles,
    preamble_at,
)
from iciwin._receiver.packets.search.wifi_reception import (
    NO_SIGNAL_DB,
    Attempt,
    cancel,
    is_whole,
    read_signal,
    receive_packet,
)
from iciwin._standards import Frame, ieee_80211p
from iciwin._standards import wifi_waveform as wifi

_SEARCHES = 3
# All attempts together may be so many times as long as the waveform, whatever the SIGNALs claim.
_MOST_ATTEMPTED = 4
# If cancelling leaves less of the power, a preamble in the same place is only the packet's trace.
_TRACE = 0.005

_frame = lru_cache(maxsize=16)(ieee_80211p)


def find_wifi(
    waveform: NDArray[np.complexfloating],
    transmissions: Sequence[WifiTransmission] | None = None,
    noise_variance: float | None = None,
    proceed: Proceed = lambda: None,
) -> list[Packet]:
    """The packets that lie whole within [samples, antennas] at 10 MHz, in order of time.

    With `transmissions` there is one packet for each, in their order, and no SIGNAL is read.
    Those without a `first_sample` take the remaining preambles in turn.
    """
    samples, gain = conditioned(waveform, MARGIN)
    noise = None if noise_variance is None else noise_variance * gain**2
    if transmissions is not None:
        return _stated(samples, transmissions, noise, proceed)
    attempts: list[Attempt] = []
    allowance = _MOST_ATTEMPTED * len(samples)
    untried, traces = np.ones(len(samples), np.bool_), np.zeros(len(samples), np.bool_)
    for _ in range(_SEARCHES):
        new = []
        for preamble in find_preambles(samples):
            proceed()
            first = preamble.first_sample
            if traces[first] or not (signal := read_signal(samples, preamble)):
                continue
            length, control = wifi.packet_samples(*signal), signal._asdict()
            wanted = is_whole(samples, first, length) and untried[first:][:length].any()
            if wanted and length <= allowance:
                allowance -= length
                frame = _frame(**control)
                attempt = receive_packet(samples, preamble, frame, control, noise, proceed)
                if _keep(attempts, attempt) and attempt.sent is not None:
                    new.append((preamble, length, attempt.sent))
        if not new:
            break
        untried[:] = False
        for preamble, length, sent in new:
            first, left = preamble.first_sample, cancel(samples, preamble, sent)
            untried[first:][:length] = True
            traces[first - wifi.PREFIX : first + wifi.PREFIX] = left < _TRACE
    return [attempt.packet for attempt in sorted(attempts, key=lambda each: each.preamble)]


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
    samples: Samples, stated: Sequence[WifiTransmission], noise: float | None, proceed: Proceed
) -> list[Packet]:
    frames = [
        _frame(**each.model_dump(exclude={"first_sample"}, exclude_none=True)) for each in stated
    ]
    packets = [_unheard(frame) for frame in frames]
    taken = [MARGIN + each.first_sample for each in stated if each.first_sample is not None]
    for _ in range(_SEARCHES):
        others = (
            preamble
            for preamble in find_preambles(samples)
            if all(abs(preamble.first_sample - start) > wifi.PREFIX for start in taken)
        )
        new = []
        for index, (each, frame) in enumerate(zip(stated, frames, strict=True)):
            if packets[index].ok:
                continue
            length = wifi.packet_samples(**frame.settings)
            preamble = (
                next(others, None)
                if each.first_sample is None
                else _told(samples, each.first_sample, length)
            )
            if preamble and is_whole(samples, preamble.first_sample, length):
                _, packets[index], sent = receive_packet(
                    samples, preamble, frame, {}, noise, proceed
                )
                new += [] if sent is None else [(preamble, sent)]
        if not new or all(packet.ok for packet in packets):
            break
        for preamble, sent in new:
            cancel(samples, preamble, sent)
            taken.append(preamble.first_sample)
    return packets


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
