"""Sessions that last as long as the process."""

from dataclasses import dataclass, field, replace

from iciwin._wire import Limits
from iciwin_service._stores.base import (
    TOMBSTONE_SECONDS,
    Change,
    Record,
    Store,
    check_bytes,
    check_room,
)


@dataclass(slots=True)
class _Entry:
    record: Record
    key: str | None
    receipts: dict[int, tuple[int, bytes]] = field(default_factory=dict)


class MemoryStore(Store):
    """No method waits, so each is atomic on the event loop."""

    name = "memory"

    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}
        self._keys: dict[tuple[str, str | None], str] = {}
        self._tombstones: dict[str, tuple[str, float]] = {}
        self._reserved = 0

    async def open(self) -> None:
        pass

    async def probe(self) -> None:
        pass

    async def close(self) -> None:
        pass

    async def create(self, record: Record, key: str | None, limits: Limits) -> str:
        if earlier := self._keys.get((record.owner, key)):
            return earlier
        check_room(len(self._entries), self._reserved, record, limits)
        self._entries[record.id] = _Entry(replace(record), key)
        self._reserved += record.reserved
        if key is not None:
            self._keys[record.owner, key] = record.id
        return record.id

    async def load(self, session_id: str, with_state: bool = False) -> Record | None:
        if (entry := self._entries.get(session_id)) is None:
            return None
        return replace(entry.record, state=entry.record.state if with_state else b"")

    async def commit(self, session_id: str, change: Change) -> bool:
        entry = self._entries.get(session_id)
        if entry is None or (record := entry.record).revision != change.revision:
            return False
        record.revision = change.next_revision
        record.next_seq = change.next_seq
        record.expires = change.expires
        record.state = change.state
        if change.forget_receipts:
            entry.receipts.clear()
        for slot, seq, receipt in change.slots():
            entry.receipts[slot] = seq, receipt
        return True

    async def reserve(self, session_id: str, reserved: int, limits: Limits) -> None:
        if (entry := self._entries.get(session_id)) and reserved > entry.record.reserved:
            check_bytes(total := self._reserved - entry.record.reserved + reserved, limits)
            self._reserved, entry.record.reserved = total, reserved

    async def receipt(self, session_id: str, seq: int) -> bytes | None:
        entry = self._entries.get(session_id)
        return dict(entry.receipts.values()).get(seq) if entry else None

    async def delete(self, session_id: str) -> None:
        if entry := self._entries.pop(session_id, None):
            self._keys.pop((entry.record.owner, entry.key), None)
            self._reserved -= entry.record.reserved

    async def page(self, owner: str, after: str, limit: int) -> list[Record]:
        ids = sorted(i for i, e in self._entries.items() if e.record.owner == owner and i > after)
        return [replace(self._entries[i].record, state=b"") for i in ids[:limit]]

    async def expire(self, now: float) -> int:
        due = [entry.record for entry in self._entries.values() if entry.record.expires <= now]
        self._tombstones = {i: t for i, t in self._tombstones.items() if t[1] > now}
        for record in due:
            await self.delete(record.id)
            self._tombstones[record.id] = (record.owner, now + TOMBSTONE_SECONDS)
        return len(due)

    async def expired_owner(self, session_id: str) -> str | None:
        return self._tombstones.get(session_id, (None,))[0]

    async def usage(self) -> tuple[int, int]:
        return len(self._entries), self._reserved
