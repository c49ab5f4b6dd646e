"""Takes the network layer's packets out of a sidelink's transport blocks.

Wireshark reads no further than LTE's MAC, and none of NR's sidelink. Broadcast and groupcast fix
every format on the way up, so no configuration is needed.

|      | LTE-V2X              | NR                   |
|------|----------------------|----------------------|
| MAC  | TS 36.321 6.1.6      | TS 38.321 6.1.6      |
| RLC  | TS 36.322 6.2.1.3    | TS 38.322 6.2.2.3    |
| PDCP | TS 36.323 6.2.10     | TS 38.323 6.2.2      |

A packet that is not IP starts with a byte for its family of messages.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from iciwin._contract.standards import Packet

# The EtherTypes of IP by its version, and of IEEE 1609 and ETSI by their families.
_IP = {4: 0x0800, 6: 0x86DD}
_FAMILIES = {1: 0x88DC, 3: 0x8947}
_LOCAL_ADDRESS = bytes([2, 0, 0])  # goes before a layer-2 ID

# Sequence numbers come round again, so a segment must not wait long for the others.
_PATIENCE_NS = 10**9
_MAX_FLOWS = 1024

_Piece = tuple[int, int]  # a segment's sequence number, and its place within that


class _Flow(NamedTuple):
    """One entity of RLC. The IDs are of layer 2."""

    destination: bytes
    source: bytes
    channel: int


class _Segment(NamedTuple):
    time: int
    data: bytes
    last: bool


class Stripped(NamedTuple):
    """What a transport block gave.

    Attributes:
        frames: Its packets, and those that it completes, each behind an Ethernet header.
        exhausted: Whether those hold all of its data.
    """

    frames: list[bytes]
    exhausted: bool


class _Bytes:
    """Raises ValueError where a header points past the end."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        if count > len(self.rest):
            raise ValueError
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self, count: int = 1) -> int:
        return int.from_bytes(self.take(count))


class Stripper(ABC):
    """Follows one recording's transport blocks, in order, and joins their segments."""

    _numbers: int  # how many sequence numbers RLC has

    def __init__(self) -> None:
        self._waiting: dict[_Flow, dict[_Piece, _Segment]] = {}
        self._time = 0

    def strip(self, packet: Packet, nanoseconds: int) -> Stripped:
        """A block whose headers do not add up gives nothing."""
        self._time, frames, exhausted = nanoseconds, [], True
        try:
            for flow, unit in list(self._mac(packet)):
                for sdu in self._rlc(flow, _Bytes(unit)) if flow else [None]:
                    if flow and sdu and (typed := self._pdcp(sdu)):
                        ends = _LOCAL_ADDRESS + flow.destination + _LOCAL_ADDRESS + flow.source
                        frames.append(ends + typed)
                    else:
                        exhausted = False
        except ValueError:
            exhausted = False
        return Stripped(frames, exhausted and bool(frames))

    @abstractmethod
    def _mac(self, packet: Packet) -> Iterator[tuple[_Flow | None, bytes]]:
        """Each part but the padding, with its flow if it is of a traffic channel."""

    @abstractmethod
    def _rlc(self, flow: _Flow, unit: _Bytes) -> Iterator[bytes | None]:
        """Each whole SDU, and None for a segment that completes none."""

    @abstractmethod
    def _pdcp(self, sdu: bytes) -> bytes | None:
        """An EtherType and its packet, unless it is ciphered or of another kind."""

    def _hold(self, flow: _Flow, piece: _Piece, data: bytes, last: bool) -> dict[_Piece, _Segment]:
        """Keep a segment. Returns those of its flow that are recent enough to belong with it."""
        held = {
            other: segment
            for other, segment in self._waiting.pop(flow, {}).items()
            if abs(self._time - segment.time) <= _PATIENCE_NS
            # Those behind it, and a few ahead, since a retransmission may come late.
            and (piece[0] - other[0] + self._numbers // 4) % self._numbers < 3 * self._numbers // 4
        }
        held[piece] = _Segment(self._time, data, last)
        self._waiting[flow] = held
        if len(self._waiting) > _MAX_FLOWS:
            del self._waiting[next(iter(self._waiting))]
        return held


def _typed(data: bytes, ip: bool) -> bytes | None:
    if len(data) < 2:
        return None
    ethertype, packet = (_IP.get(data[0] >> 4), data) if ip else (_FAMILIES.get(data[0]), data[1:])
    return ethertype.to_bytes(2) + packet if ethertype else None


class LteStripper(Stripper):
    """RLC is unacknowledged, with a sequence number of 5 bits for each of its own PDUs."""

    _numbers = 32
    _PADDING, _TRAFFIC = 31, range(1, 21)
    _STARTS, _CONTINUES = 0, 1  # a PDU may hold the start of one SDU, and more of another

    def _mac(self, packet: Packet) -> Iterator[tuple[_Flow | None, bytes]]:
        block = _Bytes(packet.payload)
        if (version := block.number() >> 4) not in (1, 2, 3):
            raise ValueError
        source, destination = block.take(3), block.take(3 if version == 3 else 2).ljust(3, b"\0")
        parts, more = [], True
        while more:
            head = block.number()
            more, channel, length = bool(head & 0x20), head & 0x1F, None
            if more and channel != self._PADDING:
                length = block.number()
                length = (length & 0x7F) << 8 | block.number() if length & 0x80 else length
            if channel != self._PADDING:
                parts.append((channel, length))
        for channel, length in parts:
            flow = _Flow(destination, source, channel) if channel in self._TRAFFIC else None
            yield flow, block.take(len(block.rest) if length is None else length)

    def _rlc(self, flow: _Flow, unit: _Bytes) -> Iterator[bytes | None]:
        head = unit.number()
        more, number, lengths, spare = head & 0x20, head & 0x1F, list[int](), 0
        while more:  # 12 bits each
            if len(lengths) % 2:
                field = spare << 8 | unit.number()
            else:
                field, spare = divmod(unit.number(2), 16)
            more = field >> 11
            lengths.append(field & 0x7FF)
        fields = [*map(unit.take, lengths), unit.rest]
        for index, data in enumerate(fields):
            first, last = index > 0 or not head & 0x80, index < len(lengths) or not head & 0x40
            if first and last:
                yield data
            else:
                piece = number, self._STARTS if first else self._CONTINUES
                yield self._joined(self._hold(flow, piece, data, last))

    def _joined(self, held: dict[_Piece, _Segment]) -> bytes | None:
        for start in [piece for piece in held if piece[1] == self._STARTS]:
            chain = [start]
            while (piece := ((start[0] + len(chain)) % self._numbers, self._CONTINUES)) in held:
                chain.append(piece)
                if held[piece].last:
                    return b"".join(held.pop(each).data for each in chain)
        return None

    def _pdcp(self, sdu: bytes) -> bytes | None:
        kind, keys = divmod(int.from_bytes(sdu[:3]), 2**21)
        return _typed(sdu[5:], ip=kind == 0) if kind in (0, 3) and not keys else None


class NrStripper(Stripper):
    """RLC is unacknowledged, with a sequence number of 6 bits for each SDU that it segments."""

    _numbers = 64
    _PADDING, _TRAFFIC, _UNICAST = 63, range(4, 20), 2
    _FIXED_LENGTHS = ((61, 0), (62, 1))  # of the control elements for DRX and CSI

    def _mac(self, packet: Packet) -> Iterator[tuple[_Flow | None, bytes]]:
        block, control = _Bytes(packet.payload), packet.control
        # The two ends of a unicast agree on its formats and keys, which a listener does not know.
        if block.number() >> 4 != 0 or control.get("cast_type") == self._UNICAST:
            raise ValueError
        # The rest of each ID is in the control's second stage.
        source = block.take(2) + control.get("source", 0).to_bytes(1)
        destination = block.take(1) + control.get("destination", 0).to_bytes(2)
        while block.rest and (channel := (head := block.number()) & 0x3F) != self._PADDING:
            length = dict(self._FIXED_LENGTHS).get(channel)
            if length is None:
                length = block.number(2 if head & 0x40 else 1)
            flow = _Flow(destination, source, channel) if channel in self._TRAFFIC else None
            yield flow, block.take(length)

    def _rlc(self, flow: _Flow, unit: _Bytes) -> Iterator[bytes | None]:
        kind, number = divmod(unit.number(), 64)  # whole, first, last or middle
        if not kind:
            yield unit.rest
            return
        offset = unit.number(2) if kind > 1 else 0
        held, chain, reached = self._hold(flow, (number, offset), unit.rest, kind == 2), [], 0
        while (segment := held.get((number, reached))) and segment.data:
            chain.append((number, reached))
            reached += len(segment.data)
            if segment.last:
                yield b"".join(held.pop(each).data for each in chain)
                return
        yield None

    def _pdcp(self, sdu: bytes) -> bytes | None:
        kind = sdu[0] >> 5
        return _typed(sdu[2:], ip=kind == 0) if kind in (0, 1) else None
