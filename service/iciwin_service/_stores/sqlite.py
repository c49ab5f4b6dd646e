"""Sessions in a SQLite file, which the workers of one machine can share."""

from pathlib import Path
from sqlite3 import Connection
from typing import Any

from iciwin._wire import Limits
from iciwin_service._stores.base import (
    TOMBSTONE_SECONDS,
    Change,
    Record,
    Store,
    StoreError,
    check_bytes,
    check_room,
    check_version,
)
from iciwin_service._stores.sqlite_file import SqliteFile

VERSION = 2

_APPLICATION_ID = int.from_bytes(b"iciw")
# What each request rewrites has tables of its own, and no index that would change with it.
_SCHEMA = (
    """CREATE TABLE sessions (
        id TEXT PRIMARY KEY, owner TEXT NOT NULL, key TEXT, reserved INTEGER NOT NULL,
        config BLOB NOT NULL, UNIQUE (owner, key))""",
    "CREATE INDEX sessions_by_owner ON sessions (owner, id, reserved)",
    """CREATE TABLE states (
        id TEXT PRIMARY KEY REFERENCES sessions ON DELETE CASCADE, revision INTEGER NOT NULL,
        next_seq INTEGER NOT NULL, expires REAL NOT NULL, state BLOB NOT NULL)""",
    """CREATE TABLE receipts (
        id TEXT NOT NULL REFERENCES sessions ON DELETE CASCADE, slot INTEGER NOT NULL,
        seq INTEGER NOT NULL, receipt BLOB NOT NULL, PRIMARY KEY (id, slot))""",
    "CREATE TABLE tombstones (id TEXT PRIMARY KEY, owner TEXT NOT NULL, until REAL NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
)
# What leads to each version from the one before. States gain their checksum when next written.
_MIGRATIONS = (_SCHEMA, ("CREATE TABLE probe (id INTEGER PRIMARY KEY, filler BLOB NOT NULL)",))
_SELECT = """SELECT id, owner, config, reserved, revision, next_seq, expires {}
    FROM sessions JOIN states USING (id) WHERE {}"""
_USAGE = "SELECT count(*), coalesce(sum(reserved), 0) FROM sessions"


class SqliteStore(Store):
    """A write has reached the operating system when it returns, and the disk a second later."""

    def __init__(self, path: Path) -> None:
        self.name = f"sqlite:///{path}"
        self._path = path
        self._file = SqliteFile(path)

    async def open(self) -> None:
        await self._file.open(self._prepare)

    def _prepare(self, db: Connection) -> None:
        ((version,),) = _rows(db, "PRAGMA user_version")
        if not _rows(db, "SELECT 1 FROM sqlite_master"):
            version = 0
        elif _rows(db, "PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise StoreError(f"{self._path} is another program's database")
        check_version(self.name, version, VERSION)
        for reached, statements in enumerate(_MIGRATIONS[version:], version + 1):
            for statement in (*statements, f"PRAGMA user_version = {reached}"):
                db.execute(statement)

    async def probe(self) -> None:
        await self._file.probe(_fill)

    async def close(self) -> None:
        await self._file.close()

    async def create(self, record: Record, key: str | None, limits: Limits) -> str:
        return await self._file.write(_create, record, key, limits)

    async def load(self, session_id: str, with_state: bool = False) -> Record | None:
        query = _SELECT.format(", state" if with_state else "", "id = ?")
        rows = await self._file.read(_rows, query, session_id, quick=not with_state)
        return Record(*rows[0]) if rows else None

    async def commit(self, session_id: str, change: Change) -> bool:
        size = len(change.state) + sum(len(receipt) for _, receipt in change.receipts)
        return await self._file.write(_commit, session_id, change, size=size)

    async def reserve(self, session_id: str, reserved: int, limits: Limits) -> None:
        await self._file.write(_reserve, session_id, reserved, limits)

    async def receipt(self, session_id: str, seq: int) -> bytes | None:
        query = "SELECT receipt FROM receipts WHERE id = ? AND seq = ?"
        rows = await self._file.read(_rows, query, session_id, seq, quick=False)
        return rows[0][0] if rows else None

    async def delete(self, session_id: str) -> None:
        await self._file.write(_rows, "DELETE FROM sessions WHERE id = ?", session_id)

    async def page(self, owner: str, after: str, limit: int) -> list[Record]:
        query = _SELECT.format("", "owner = ? AND id > ? ORDER BY id LIMIT ?")
        rows = await self._file.read(_rows, query, owner, after, limit, quick=False)
        return [Record(*row) for row in rows]

    async def expire(self, now: float) -> int:
        return await self._file.write(_expire, now)

    async def expired_owner(self, session_id: str) -> str | None:
        rows = await self._file.read(_rows, "SELECT owner FROM tombstones WHERE id = ?", session_id)
        return rows[0][0] if rows else None

    async def usage(self) -> tuple[int, int]:
        ((sessions, reserved),) = await self._file.read(_rows, _USAGE)
        return sessions, reserved


def _rows(db: Connection, query: str, *values: object) -> list[Any]:
    return db.execute(query, values).fetchall()


def _create(db: Connection, record: Record, key: str | None, limits: Limits) -> str:
    if rows := _rows(db, "SELECT id FROM sessions WHERE owner = ? AND key = ?", record.owner, key):
        return str(rows[0][0])
    ((sessions, reserved),) = _rows(db, _USAGE)
    check_room(sessions, reserved, record, limits)
    db.execute(
        "INSERT INTO sessions VALUES (?, ?, ?, ?, ?)",
        (record.id, record.owner, key, record.reserved, record.config),
    )
    db.execute(
        "INSERT INTO states VALUES (?, ?, ?, ?, ?)",
        (record.id, record.revision, record.next_seq, record.expires, record.state),
    )
    return record.id


def _commit(db: Connection, session_id: str, change: Change) -> bool:
    written = change.next_revision, change.next_seq, change.expires, change.state
    if not db.execute(
        """UPDATE states SET revision = ?, next_seq = ?, expires = ?, state = ?
        WHERE id = ? AND revision = ?""",
        (*written, session_id, change.revision),
    ).rowcount:
        return False
    if change.forget_receipts:
        db.execute("DELETE FROM receipts WHERE id = ?", (session_id,))
    if change.receipts:
        db.executemany(
            """INSERT INTO receipts VALUES (?, ?, ?, ?)
            ON CONFLICT (id, slot) DO UPDATE SET seq = excluded.seq, receipt = excluded.receipt""",
            [(session_id, *slot) for slot in change.slots()],
        )
    return True


def _reserve(db: Connection, session_id: str, reserved: int, limits: Limits) -> None:
    query = "UPDATE sessions SET reserved = ? WHERE id = ? AND reserved < ?"
    if db.execute(query, (reserved, session_id, reserved)).rowcount:
        check_bytes(_rows(db, _USAGE)[0][1], limits)


def _fill(db: Connection, size: int) -> None:
    db.execute("INSERT OR REPLACE INTO probe VALUES (1, randomblob(?))", (size,))


def _expire(db: Connection, now: float) -> int:
    due = "id IN (SELECT id FROM states WHERE expires <= ?)"
    db.execute("DELETE FROM tombstones WHERE until <= ?", (now,))
    db.execute(
        f"INSERT INTO tombstones SELECT id, owner, ? FROM sessions WHERE {due}",
        (now + TOMBSTONE_SECONDS, now),
    )
    return db.execute(f"DELETE FROM sessions WHERE {due}", (now,)).rowcount
