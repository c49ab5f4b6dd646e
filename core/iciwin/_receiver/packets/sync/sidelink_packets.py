"""A sidelink's packets in a waveform: a slot is received at each sender's timing and frequency."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SLOT, Packet, SidelinkPool
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.packets.sync.conditioning import conditioned
from iciwin._receiver.packets.sync.pieces import current_piece
from iciwin._receiver.packets.sync.sidelink_detection import find_candidates
from iciwin._receiver.packets.sync.sidelink_gate import Gate
from iciwin._receiver.packets.sync.sidelink_slots import (
    ECHO_SYMBOLS,
    SlotFormat,
    SlotGrid,
    slot_format,
)
from iciwin._receiver.packets.sync.sidelink_timing import Timing, refine

# After so many looks in a slot's length of the waveform, only a sub-channel without one gets one.
MAX_LOOKS = 8

# A second look at a slot is worth it if a sender differs from the first by more than this.
_SAME_TIMING = 0.25  # of the prefix
_SAME_FREQUENCY = 0.08  # carrier spacings


def find_sidelink(
    pool: SidelinkPool,
    fft_size: int,
    waveform: NDArray[np.complexfloating],
    receive_slot: Callable[[SlotGrid], Sequence[Packet]],
    carrier_hz: float | None = None,
    proceed: Proceed = lambda: None,
) -> list[Packet]:
    """The packets whose slots lie within [samples, antennas], in order of time and frequency.

    Half a symbol may be missing at the start, and the guard symbol at the end.
    """
    slots, margin = slot_format(pool, fft_size), 2 * fft_size
    samples, gain = conditioned(waveform, margin)
    if (opened := (piece := current_piece()).opened) is None:
        opened = Gate(slots).hear(samples[margin:-margin], 0, proceed)
    candidates = find_candidates(slots, samples, opened, margin, proceed)
    low, high = piece.slot_starts(slots, len(waveform))
    first, last = margin - fft_size // 2, margin + len(waveform) - (SLOT - 1.1) * slots.period
    starts = candidates["start"]
    waiting = (starts > first - fft_size // 2) & (starts < last + fft_size // 2)
    looks: list[Timing] = []
    spent: Counter[int] = Counter()
    visited: set[tuple[int, int]] = set()
    packets: list[Packet] = []
    for candidate in _in_turn(candidates, waiting, ECHO_SYMBOLS * slots.period):
        proceed()
        if not low <= candidate["start"] - margin < high:
            _rule_out_echoes(slots, candidates, waiting, candidate)
            continue
        when = round(candidate["start"] / (SLOT * slots.period))
        again = (place := (when, int(candidate["subchannel"]))) in visited
        if again and spent[when] >= MAX_LOOKS:
            continue
        timing = refine(slots, samples, candidate)
        recent = looks[-4 * (MAX_LOOKS + pool.subchannel_count) :]
        if any(_same(slots, timing, other) for other in recent):
            continue
        if not first <= timing.start <= last:
            continue
        looks.append(timing)
        visited.add(place)
        spent[when] += 1
        number, start = int(candidate["number"]), max(timing.start - margin, 0)
        received, early = slots.demodulate(samples, *timing, number, carrier_hz)
        if timing.start + slots.bodies(number)[-1] + fft_size - early > margin + len(waveform):
            received[-1] = 0  # a part of the guard symbol would understate the noise
        slot = SlotGrid(received / gain, early, start)
        seen = receive_slot(slot)
        seen = [_shifted(each, timing.frequency * pool.spacing_hz, len(seen) > 1) for each in seen]
        _keep(packets, seen, fft_size)
        for packet in seen:
            _rule_out(slots, candidates, waiting, packet, timing.start)
    return _in_order(packets, fft_size)


def _shifted(packet: Packet, look_hz: float, among_others: bool) -> Packet:
    """The look may have another sender's frequency, and the difference is no Doppler."""
    offset = packet.frequency_offset_hz
    doppler = packet.doppler_hz - abs(offset) * among_others
    return replace(packet, frequency_offset_hz=offset + look_hz, doppler_hz=doppler)


def _in_turn(candidates: NDArray[Any], waiting: NDArray[np.bool_], reach: float) -> Iterator[Any]:
    """Those still `waiting`, in order of time, except that each comes after better ones nearby."""
    starts = candidates["start"]
    lows, highs = np.searchsorted(starts, [starts - reach, starts + reach])
    for earliest in range(len(candidates)):
        while waiting[earliest]:
            index, best = -1, earliest
            while best != index:
                index, near = best, slice(lows[best], highs[best])
                best = near.start + int((candidates["score"][near] * waiting[near]).argmax())
            waiting[best] = False
            yield candidates[best]


def _same(slots: SlotFormat, one: Timing, other: Timing) -> bool:
    near = abs(one.start - other.start) <= _SAME_TIMING * slots.prefix
    return near and abs(one.frequency - other.frequency) <= _SAME_FREQUENCY


def _start(packet: Packet) -> int:
    return packet.first_sample or 0


def _blocks(packet: Packet) -> range:
    first = packet.transmission["first_resource_block"]
    return range(first, first + packet.transmission["resource_blocks"])


def _is_same(one: Packet, other: Packet, fft_size: int) -> bool:
    """Whether two looks have seen one transmission.

    They may be whole symbols apart: NR's first symbol repeats the control's, and LTE's pilots
    repeat, so a word can also be read where its data cannot.
    """
    names = "scrambling_id", "first_resource_block", "resource_blocks", "mcs"
    return (
        abs(_start(one) - _start(other)) < ECHO_SYMBOLS * fft_size
        and all(one.transmission[name] == other.transmission[name] for name in names)
        and (one.payload == other.payload or not (one.ok and other.ok))
    )


def _in_order(packets: list[Packet], fft_size: int) -> list[Packet]:
    """Those that start within a symbol share a slot, and come in the order of a slot's packets."""
    slots: list[list[Packet]] = []
    for packet in sorted(packets, key=_start):
        if not slots or _start(packet) - _start(slots[-1][0]) >= fft_size:
            slots.append([])
        slots[-1].append(packet)
    return [
        packet
        for slot in slots
        for packet in sorted(slot, key=lambda each: (_blocks(each).start, -each.snr_db))
    ]


def _keep(packets: list[Packet], seen: Sequence[Packet], fft_size: int) -> None:
    """Add one look's packets, unless other looks have done as well.

    Twins differ only in their payloads, so each earlier packet stands for one of this look at most.
    """
    earlier = list(range(len(packets)))[:-257:-1]
    for packet in sorted(seen, key=lambda each: not each.ok):
        same = [index for index in earlier if _is_same(packets[index], packet, fft_size)]
        if not same:
            packets.append(packet)
            continue
        earlier.remove(index := max(same, key=lambda each: packets[each].ok == packet.ok))
        if not packets[index].ok and (packet.ok or packet.snr_db > packets[index].snr_db):
            packets[index] = packet


def _rule_out_echoes(
    slots: SlotFormat, candidates: NDArray[Any], waiting: NDArray[np.bool_], other: Any
) -> None:
    """Drop the echoes of a candidate that another piece of the stream will try."""
    apart = abs(candidates["start"] - other["start"])
    echoes = (slots.fft_size < apart) & (apart < ECHO_SYMBOLS * slots.period)
    waiting &= ~(echoes & (candidates["subchannel"] == other["subchannel"]))


def _rule_out(
    slots: SlotFormat,
    candidates: NDArray[Any],
    waiting: NDArray[np.bool_],
    packet: Packet,
    start: int,
) -> None:
    """Drop the candidates that a packet explains.

    A failed one may be tried at its own timing, and any may have collided with a sender that its
    look could not hear, at another frequency. Where samples are lost, a slot may start within it.
    """
    reach = (SLOT - 2) * slots.period
    near = slice(*candidates["start"].searchsorted([start - reach, start + reach]))
    pool, blocks, others = slots.pool, _blocks(packet), candidates[near]
    lowest = pool.first_block + others["subchannel"] * pool.subchannel_size
    explained = (lowest < blocks.stop) & (lowest + pool.subchannel_size > blocks.start)
    scores, chance, apart = others["score"], others["chance"], others["start"] - start
    spared = level = abs(apart) <= slots.fft_size
    if packet.ok:
        frequency = packet.frequency_offset_hz / pool.spacing_hz
        # The most power, beside its own, that a sender on one of its sub-channels can have had.
        hidden = len(blocks) / pool.subchannel_size * 10 ** (-packet.snr_db / 10)
        heard = (scores > chance) | (scores < 2 * hidden)
        spared = level & heard & (abs(others["frequency"] - frequency) > 0.5)
    if (strong := ~level & explained & (scores > chance)).any():
        own = scores[level & explained].max(initial=0) or 1.0
        places = (apart / slots.period)[:, None, None] + slots.symbols[:, None] - slots.symbols
        echoed = (abs(places) < 0.6).any(axis=2).mean(axis=1)
        spared = spared | strong & (scores > echoed * own + (1 - echoed) * chance)
    waiting[near] &= spared | ~explained
