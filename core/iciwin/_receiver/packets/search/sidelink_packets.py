"""A sidelink's packets in a waveform: a slot is received at each sender's timing and frequency."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SLOT, LtePool, Packet, SidelinkPool
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.packets.search.conditioning import conditioned
from iciwin._receiver.packets.search.sidelink_detection import find_candidates
from iciwin._receiver.packets.search.sidelink_slots import Numerology, Slot, numerology
from iciwin._receiver.packets.search.sidelink_timing import Timing, refine

MAX_LOOKS = 8  # calls of the slot's receiver, in a slot's length of the waveform

# A second look at a slot is worth it if a sender differs from the first by more than this.
_SAME_TIMING = 0.25  # of the prefix
_SAME_FREQUENCY = 0.08  # carrier spacings
# LTE's pilots repeat every third symbol, so a candidate has weaker echoes this far away.
_ECHO_SYMBOLS = 10


def find_sidelink(
    pool: SidelinkPool,
    fft_size: int,
    waveform: NDArray[np.complexfloating],
    receive_slot: Callable[[Slot], Sequence[Packet]],
    carrier_hz: float | None = None,
    proceed: Proceed = lambda: None,
) -> list[Packet]:
    """The packets whose slots lie within [samples, antennas], in order of time and frequency.

    Half a symbol may be missing at the start, and the guard symbol at the end.
    """
    slots, margin = numerology(pool, fft_size), 2 * fft_size
    samples, gain = conditioned(waveform, margin)
    candidates = find_candidates(slots, samples, proceed)
    first, last = margin - fft_size // 2, margin + len(waveform) - (SLOT - 1.1) * slots.period
    starts = candidates["start"]
    waiting = (starts > first - fft_size // 2) & (starts < last + fft_size // 2)
    looks: list[Timing] = []
    spent: Counter[int] = Counter()
    packets: list[Packet] = []
    for candidate in _in_turn(candidates, waiting, _ECHO_SYMBOLS * slots.period):
        proceed()
        if spent[when := round(candidate["start"] / (SLOT * slots.period))] >= MAX_LOOKS:
            continue
        timing = refine(slots, samples, candidate)
        if any(_same(slots, timing, other) for other in looks[-4 * MAX_LOOKS :]):
            continue
        if not first <= timing.start <= last:
            continue
        looks.append(timing)
        spent[when] += 1
        number, start = int(candidate["number"]), max(timing.start - margin, 0)
        received, early = slots.demodulate(samples, *timing, number, carrier_hz)
        slot = Slot(received / gain, None if isinstance(pool, LtePool) else number, early, start)
        for packet in receive_slot(slot):
            offset = packet.frequency_offset_hz + timing.frequency * pool.spacing_hz
            _keep(
                packets, replace(packet, first_sample=start, frequency_offset_hz=offset), fft_size
            )
            _rule_out(slots, candidates, waiting, packet, timing.start)
    return sorted(packets, key=lambda packet: (_start(packet), _blocks(packet).start))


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


def _same(slots: Numerology, one: Timing, other: Timing) -> bool:
    near = abs(one.start - other.start) <= _SAME_TIMING * slots.prefix
    return near and abs(one.frequency - other.frequency) <= _SAME_FREQUENCY


def _start(packet: Packet) -> int:
    return packet.first_sample or 0


def _blocks(packet: Packet) -> range:
    first = packet.transmission["first_resource_block"]
    return range(first, first + packet.transmission["resource_blocks"])


def _keep(packets: list[Packet], packet: Packet, near: int) -> None:
    """Add it, unless another look at its slot has already done as well."""
    for index in range(len(packets) - 1, max(len(packets) - 256, 0) - 1, -1):
        other = packets[index]
        alike = other.control == packet.control and _blocks(other) == _blocks(packet)
        if alike and abs(_start(other) - _start(packet)) < near:
            if not other.ok and (packet.ok or packet.snr_db > other.snr_db):
                packets[index] = packet
            return
    packets.append(packet)


def _rule_out(
    slots: Numerology,
    candidates: NDArray[Any],
    waiting: NDArray[np.bool_],
    packet: Packet,
    start: int,
) -> None:
    """Drop the candidates that a packet explains. A failed one may be tried at its own timing."""
    reach = (SLOT - 2) * slots.period
    near = slice(*np.searchsorted(candidates["start"], [start - reach, start + reach]))
    pool, blocks = slots.pool, _blocks(packet)
    lowest = pool.first_block + candidates["subchannel"][near] * pool.subchannel_size
    explained = (lowest < blocks.stop) & (lowest + pool.subchannel_size > blocks.start)
    if not packet.ok:
        explained &= abs(candidates["start"][near] - start) > slots.fft_size
    waiting[near] &= ~explained
