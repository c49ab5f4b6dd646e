"""Each session's last packets and warnings, which are kept whether or not anybody watches."""

import secrets
from collections import OrderedDict, deque
from typing import Any

from iciwin import Config, Packet, Result
from iciwin._contract import Request

MAX_PACKETS = 50
MAX_BYTES = 32 * 2**20  # of all the histories of a worker
_ENTRY_BYTES = 1024  # about what a row, a warning or an empty history takes, without a payload


class History:
    """What one worker has seen of one session."""

    def __init__(self, seq: int) -> None:
        self.next_seq = seq
        self._name = secrets.token_hex(4)
        self._searched = self._empty = self._found = 0
        self._payload_bytes = 0
        self._rows: deque[dict[str, Any]] = deque()
        self._warnings: dict[str, dict[str, Any]] = {}

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        return _ENTRY_BYTES * (1 + len(self._rows) + len(self._warnings)) + self._payload_bytes

    def add(self, result: Result) -> None:
        """Note a result's warnings and packets."""
        self.next_seq = result.next_seq
        for warning in result.warnings:
            self._warnings[warning.code] = {"detail": warning.detail, "seq": result.seq}
        if (packets := result.packets) is None:
            return
        self._searched += 1
        self._empty = 0 if packets else self._empty + 1
        self._found += len(packets)
        for place in range(max(len(packets) - MAX_PACKETS, 0), len(packets)):
            self._rows.append(_row(result.seq, place, packets[place]))
            self._payload_bytes += len(packets[place].payload)
        while len(self._rows) > MAX_PACKETS:
            self._payload_bytes -= len(self._rows.popleft()["payload"])

    def document(self, mark: str = "") -> dict[str, Any]:
        """What the page lists, without the packets that an earlier document's `mark` covers.

        `searched` counts the requests for packets, and `empty` the last ones that held none.
        """
        marks = (f"{self._name}.{self._found - new}" for new in range(len(self._rows)))
        new = next((count for count, each in enumerate(marks) if each == mark), len(self._rows))
        rows = list(self._rows)[len(self._rows) - new :]
        return {
            "mark": f"{self._name}.{self._found}",
            "searched": self._searched,
            "empty": self._empty,
            "warnings": self._warnings,
            "packets": [row | {"payload": row["payload"].hex()} for row in rows],
        }


class Histories:
    """One worker's. Past `max_bytes`, those that have been unchanged the longest are dropped."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self._room = max_bytes
        self._histories: OrderedDict[str, History] = OrderedDict()

    def of(self, session_id: str) -> History:
        """The history of a session that the caller is known to own."""
        return self._histories.get(session_id) or History(0)

    def observe(self, session_id: str, _config: Config, _request: Request, result: Result) -> None:
        """An `Observer` of every request."""
        history = self._histories.get(session_id)
        if history and result.seq < history.next_seq:  # an import has turned the session back
            self._room += self._histories.pop(session_id).size
            history = None
        if result.packets is None and not result.warnings:
            return
        if history:
            self._room += self._histories.pop(session_id).size
        history = self._histories[session_id] = history or History(result.seq)
        history.add(result)
        self._room -= history.size
        while self._room < 0 and len(self._histories) > 1:
            self._room += self._histories.popitem(last=False)[1].size


def _row(seq: int, place: int, packet: Packet) -> dict[str, Any]:
    sent = packet.transmission
    return {
        "seq": seq,
        "place": place,
        "ok": packet.ok,
        "payload": packet.payload,
        "snr_db": packet.snr_db,
        "frequency_offset_hz": packet.frequency_offset_hz,
        "doppler_hz": packet.doppler_hz,
        "first_sample": packet.first_sample,
        "combined": packet.combined,
    } | {name: sent.get(name) for name in ("mcs", "first_resource_block", "resource_blocks")}
