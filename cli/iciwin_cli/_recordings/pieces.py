"""Takes a stream of any length through a receiver in overlapping pieces."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from iciwin._contract.standards import Packet
from iciwin._wire import Limits
from iciwin_cli._recordings.recording import Samples
from iciwin_cli._recordings.tuning import Tuning

Receive = Callable[[Samples], Sequence[Packet]]

_PIECE_PACKETS = 10  # of the longest, and at least so many values:
_PIECE_VALUES = 2**19


def piece_length(tuning: Tuning, antennas: int, limits: Limits) -> int:
    """How many samples to send at once: few enough for a service, but two overlaps or more."""
    standard, least = tuning.standard, 2 * _overlap(tuning)
    length = max(_PIECE_PACKETS * tuning.longest, _PIECE_VALUES // antennas)
    while length > least and (
        standard.work(tuning.fft_size, antennas, length) > limits.max_work
        or standard.scratch_bytes(antennas, length) > limits.max_scratch_bytes
        or 8 * antennas * length + 2**12 > limits.max_body_bytes
    ):
        length = max(3 * length // 4, least)
    return length


def find_packets(
    blocks: Iterable[Samples], tuning: Tuning, receive: Receive, length: int
) -> Iterator[Packet]:
    """Each packet of a recording's stream once, in order, with `first_sample` at its rate."""
    overlap, near = _overlap(tuning), tuning.fft_size

    def placed(packets: Iterable[Packet]) -> Iterator[Packet]:
        for packet in packets:
            yield replace(packet, first_sample=round(_start(packet) / tuning.ratio))

    # The next piece may find these again, or others that come before them.
    waiting: list[Packet] = []
    for first, piece in _pieces(tuning.apply(blocks), length, overlap):
        earlier = len(waiting)
        for packet in receive(piece):
            packet = replace(packet, first_sample=first + _start(packet))
            for index, other in enumerate(waiting[:earlier]):
                if abs(_start(other) - _start(packet)) < near and _alike(other, packet):
                    waiting[index] = packet if packet.ok and not other.ok else other
                    break
            else:
                waiting.append(packet)
        waiting.sort(key=_start)
        settled = sum(_start(packet) < first + length - overlap - near for packet in waiting)
        yield from placed(waiting[:settled])
        del waiting[:settled]
    yield from placed(waiting)


def _overlap(tuning: Tuning) -> int:
    return tuning.longest + tuning.fft_size


def _start(packet: Packet) -> int:
    return packet.first_sample or 0


def _alike(one: Packet, other: Packet) -> bool:
    """Whether two packets at one time are the same. A failed one's keywords may be guesses."""
    places = [packet.transmission.get("first_resource_block") for packet in (one, other)]
    return one.control == other.control and places[0] == places[1]


def _pieces(blocks: Iterable[Samples], length: int, overlap: int) -> Iterator[tuple[int, Samples]]:
    """Each piece's first sample, and the piece."""
    first, count, held = 0, 0, []
    for block in blocks:
        held.append(block)
        count += len(block)
        while count >= length:
            joined = np.concatenate(held)
            held = [joined[length - overlap :].copy()]
            yield first, joined[:length]
            first, count = first + length - overlap, len(held[0])
    if count > (overlap if first else 0):
        yield first, np.concatenate(held)
