"""One SQLite file, used from an event loop without ever waiting on it for a lock or a sync.

A small statement takes less time than a hop to a thread, so it is first tried on the loop, on a
connection that gives up at once if the file is locked. All else, and every sync, is on a thread.
"""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from iciwin_service._stores.base import StoreError

_LOCK_SECONDS = 5.0
_SYNC_SECONDS = 1.0
_LOG_BYTES = 16 * 2**20
_INLINE_BYTES = 2**18
_PAGES_TOUCHED = 2 * 4096
_PROBE_BYTES = 8

_T = TypeVar("_T")
_log = logging.getLogger("iciwin")


class SqliteFile:
    """Runs functions of a connection. The file is in WAL mode, so readers never wait."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._thread = ThreadPoolExecutor(1, "iciwin-sqlite")
        self._connections: list[sqlite3.Connection] = []
        self._queued = 0
        self._unsynced = 0
        self._refused = 0  # the size of the largest write that has failed since the last probe
        self._full = asyncio.Event()
        self._syncer: asyncio.Task[None] | None = None

    async def open(self, prepare: Callable[[sqlite3.Connection], None]) -> None:
        """Create the file if need be. `prepare` checks or creates its tables, in a transaction."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch(mode=0o600)
            self._patient = self._connect(_LOCK_SECONDS)
            _transaction(self._patient, prepare)
            self._patient.execute("PRAGMA journal_mode = WAL")
            self._hasty = self._connect(0)
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"cannot open {self._path}: {error}") from None
        self._syncer = asyncio.create_task(self._sync_for_ever())

    def _connect(self, timeout: float) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self._path, _LOCK_SECONDS, isolation_level=None, check_same_thread=False
        )
        self._connections.append(connection)
        connection.executescript(f"""
            PRAGMA synchronous = NORMAL;
            PRAGMA foreign_keys = ON;
            PRAGMA wal_autocheckpoint = 0;
            PRAGMA journal_size_limit = {4 * _LOG_BYTES};
            PRAGMA busy_timeout = {round(1000 * timeout)};
        """)
        return connection

    async def close(self) -> None:
        """Wait for the thread, and fold the log into the file."""
        if self._syncer is not None:
            self._syncer.cancel()
        await asyncio.to_thread(self._thread.shutdown)
        for connection in self._connections:
            connection.close()

    async def read(self, function: Callable[..., _T], *args: Any, quick: bool = True) -> _T:
        """Run a query; on the loop if it is `quick`."""
        if quick:
            with contextlib.suppress(sqlite3.Error):
                return function(self._hasty, *args)
        return await self._on_thread(function, *args)

    async def write(self, function: Callable[..., _T], *args: Any, size: int | None = None) -> _T:
        """Run a transaction; on the loop if it is known to write a small `size` in bytes."""
        try:
            if size is not None and size <= _INLINE_BYTES and not self._queued:
                with contextlib.suppress(sqlite3.Error):
                    return _transaction(self._hasty, function, *args)
            return await self._in_turn(_transaction, function, *args)
        except StoreError:
            self._refused = max(self._refused, min(size or _PAGES_TOUCHED, _INLINE_BYTES))
            raise
        finally:
            self._unsynced += (size or 0) + _PAGES_TOUCHED
            if self._unsynced > _LOG_BYTES:
                self._full.set()

    async def probe(self, fill: Callable[[sqlite3.Connection, int], None]) -> None:
        """Try a write, of as many bytes as have been refused: a nearly full disk takes a few."""
        if not self._refused:
            try:
                self._unsynced += _PAGES_TOUCHED
                return _transaction(self._hasty, fill, _PROBE_BYTES)
            except sqlite3.Error as error:
                # A lock is everyday life among workers, until a write has waited for it in vain.
                if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    return
        size = self._refused or _PROBE_BYTES
        await self.write(fill, size, size=size)
        self._refused = 0

    async def _in_turn(self, function: Callable[..., _T], *args: Any) -> _T:
        """Run on the thread, with later writes queued behind it."""
        self._queued += 1
        try:
            return await self._on_thread(function, *args)
        finally:
            self._queued -= 1

    async def _on_thread(self, function: Callable[..., _T], *args: Any) -> _T:
        # Time in the queue counts, so a locked file fails all its writers in one wait, not in turn.
        deadline = time.monotonic() + _LOCK_SECONDS

        def call() -> _T:
            patience = max(10, round(1000 * (deadline - time.monotonic())))
            self._patient.execute(f"PRAGMA busy_timeout = {patience}")
            return function(self._patient, *args)

        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, call)
        except sqlite3.Error as error:
            raise StoreError(error) from None

    async def _sync_for_ever(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._full.wait(), _SYNC_SECONDS)
            self._full.clear()
            if not self._unsynced:
                continue
            self._unsynced = 0
            try:
                await self._on_thread(_copy_log)  # the bulk, while writers carry on
                await self._in_turn(_restart_log)
            except StoreError as error:
                _log.warning("checkpoint failed", extra={"detail": error.detail})


def _transaction(connection: sqlite3.Connection, function: Callable[..., _T], *args: Any) -> _T:
    with connection:  # commits, or rolls back
        connection.execute("BEGIN IMMEDIATE")
        return function(connection, *args)


def _copy_log(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()


def _restart_log(connection: sqlite3.Connection) -> None:
    # A long reader, such as a backup, keeps the log from restarting. Writers must not wait for it.
    connection.execute("PRAGMA busy_timeout = 50")
    (busy, *_) = connection.execute("PRAGMA wal_checkpoint(RESTART)").fetchone()
    if not busy:
        # The first write to a restarted log syncs its header, so make that write here.
        (identity,) = connection.execute("PRAGMA application_id").fetchone()
        with contextlib.suppress(sqlite3.OperationalError):
            connection.execute(f"PRAGMA application_id = {identity}")
