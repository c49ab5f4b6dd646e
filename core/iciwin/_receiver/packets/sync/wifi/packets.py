"""802.11p's packets in a waveform. A decoded one is taken out, since it may hide another."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, IciwinWarning, Request, refuse
from iciwin._contract.standards import Packet, WifiPool, WifiTransmission
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.demodulators.base import union
from iciwin._receiver.packets.sync.conditioning import Samples, conditioned
from iciwin._receiver.packets.sync.pieces import Piece, current_piece
from iciwin._receiver.packets.sync.wifi.allowance import Allowance
from iciwin._receiver.packets.sync.wifi.cancellation import Residual
from iciwin._receiver.packets.sync.wifi.preambles import (
    MARGIN,
    Preamble,
    find_preambles,
    preamble_at,
)
from iciwin._receiver.packets.sync.wifi.reception import NO_SIGNAL_DB, Attempt, receive_packet
from iciwin._receiver.packets.sync.wifi.symbols import HEAD, is_whole, read_signal
from iciwin._standards import WifiSignal
from iciwin._standards.wifi import waveform as wifi

_SEARCHES = 4
# If cancelling leaves less of the power, a preamble in the same place is only the packet's trace.
_TRACE = 0.005
_DOUBT = 4  # samples, by which two pieces of a stream may time a packet differently

_Receive = Callable[[Preamble, WifiSignal, dict[str, int]], Attempt | None]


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
    signals = [_signal(each) for each in transmissions or ()]
    allowance = Allowance(len(samples), (signal.symbols for signal in signals))
    residual = Residual(samples, rate, proceed)

    def receive(preamble: Preamble, signal: WifiSignal, control: dict[str, int]) -> Attempt | None:
        return receive_packet(samples, preamble, signal, control, noise, rate, proceed, allowance)

    if transmissions is None:
        packets = _search(residual, receive, current_piece(), proceed)
    else:
        packets = _stated(residual, receive, transmissions, signals)
    detail = (
        f"{allowance.refused} passes were left out, as the waveform asked for more work than its "
        "length allows. Send the failed packets again in shorter stretches, or state fewer senders"
    )
    return packets, [IciwinWarning("work_limit", detail)] if allowance.refused else [], statistics


def _search(residual: Residual, receive: _Receive, piece: Piece, proceed: Proceed) -> list[Packet]:
    samples = residual.samples
    attempts: list[Attempt] = []
    starts: list[int] = []
    signals: dict[Preamble, WifiSignal | None] = {}
    # A piece of a stream reports those that end after the `edge`, and those that these have hidden.
    fresh: set[Preamble] = set()
    edge, last = MARGIN + piece.overlap - _DOUBT, len(samples) - MARGIN * piece.more
    untried, traces = np.ones(len(samples), np.bool_), np.zeros(len(samples), np.bool_)
    untried[: MARGIN + piece.busy] = False
    changed, earliest = slice(MARGIN + piece.busy, len(samples)), len(samples)
    for search in range(_SEARCHES):
        announced = _announced(samples, signals, changed, untried, traces, proceed)
        places = [(each.first_sample, wifi.packet_samples(*signal)) for each, signal in announced]
        starts += [first for first, _ in places]
        new, covered = [], np.zeros(len(samples), np.bool_)
        for index in _in_turn(samples, places):
            (preamble, signal), (first, length) = announced[index], places[index]
            whole = is_whole(samples, first, length) and first + length <= last
            if not (whole and untried[first : first + length].any()):
                continue
            # One that overlaps a decoded packet waits until that has been taken out.
            if search == _SEARCHES - 1 or not covered[first : first + length].any():
                attempt = receive(preamble, signal, signal._asdict())
                if attempt and _keep(attempts, attempt) and attempt.packet.ok:
                    new.append(attempt)
                    covered[attempt.place] = True
                    if first + length > edge or (search and first + length > earliest):
                        fresh.add(preamble)
                        earliest = min(earliest, first)
        if not new:
            break
        untried, changed = covered, union(attempt.place for attempt in new)
        for attempt, left in zip(new, residual.take_out(new), strict=True):
            first = attempt.preamble.first_sample
            traces[first - wifi.PREFIX : first + wifi.PREFIX] = left < _TRACE
    attempts.sort(key=lambda each: each.preamble)
    packets = zip(attempts, residual.packets(attempts, starts), strict=True)
    return [packet for each, packet in packets if each.place.stop > edge or each.preamble in fresh]


def _announced(
    samples: Samples,
    signals: dict[Preamble, WifiSignal | None],
    changed: slice,
    untried: NDArray[np.bool_],
    traces: NDArray[np.bool_],
    proceed: Proceed,
) -> list[tuple[Preamble, WifiSignal]]:
    """All that have a SIGNAL, once the `signals` are renewed where the samples have `changed`."""
    near = range(changed.start - HEAD, changed.stop + wifi.SHORT_TRAINING_SAMPLES)
    earlier = {each: signals.pop(each) for each in list(signals) if each.first_sample in near}
    for preamble in find_preambles(samples, slice(near.start, near.stop)):
        proceed()
        if (first := preamble.first_sample) in near and not traces[first]:
            same = preamble in earlier and not untried[first : first + HEAD].any()
            signals[preamble] = earlier[preamble] if same else read_signal(samples, preamble)
    return [(preamble, signal) for preamble, signal in signals.items() if signal]


def _in_turn(samples: Samples, places: list[tuple[int, int]]) -> list[int]:
    """The order in which to try packets, each of which has a first sample and a length.

    It is that of time, but those within which a stronger one starts come last, and backwards.
    """
    order = sorted(range(len(places)), key=places.__getitem__)
    firsts = [places[index][0] for index in order]
    fields = (samples[first : first + wifi.SHORT_TRAINING_SAMPLES] for first in firsts)
    energies = [float(np.vdot(field, field).real) for field in fields]
    clear: list[int] = []
    buried: list[int] = []
    for rank, index in enumerate(order):
        within = energies[rank : bisect_left(firsts, sum(places[index]))]
        (buried if max(within) > 2 * energies[rank] else clear).append(index)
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
    residual: Residual,
    receive: _Receive,
    stated: Sequence[WifiTransmission],
    signals: list[WifiSignal],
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
        for index, (each, signal) in enumerate(zip(stated, signals, strict=True)):
            if index in attempts and attempts[index].packet.ok:
                continue
            length = wifi.packet_samples(*signal)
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
            if attempt := receive(preamble, signals[index], {}):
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
    return [found.get(index) or _unheard(signal) for index, signal in enumerate(signals)]


def _signal(stated: WifiTransmission) -> WifiSignal:
    keywords = {name: each.default for name, each in WifiPool.keywords().items()}
    return WifiSignal(**keywords | stated.model_dump(include=set(keywords), exclude_none=True))


def _told(samples: Samples, first_sample: int, length: int) -> Preamble:
    if not is_whole(samples, MARGIN + first_sample, length):
        raise refuse(
            "transmissions",
            f"a packet of {length} samples from first_sample {first_sample} does not fit the "
            f"waveform's {len(samples) - 2 * MARGIN}",
        )
    return preamble_at(samples, MARGIN + first_sample)


def _unheard(signal: WifiSignal) -> Packet:
    return Packet(
        ok=False,
        payload=b"",
        transmission=signal._asdict(),
        control={},
        snr_db=NO_SIGNAL_DB,
        frequency_offset_hz=0.0,
        doppler_hz=0.0,
    )
