"""One worker's copy of a session, and the turns that its requests take."""

import asyncio
import re
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import orjson

from iciwin._contract import IciwinError, resolve_config, shown
from iciwin._receiver import State
from iciwin._wire import LimitExceededError
from iciwin_service._problems import Problem
from iciwin_service._sessions.layouts import RequestReader
from iciwin_service._sessions.records import reservation, state_from_bytes
from iciwin_service._sessions.scheduling.callers import Caller
from iciwin_service._sessions.scheduling.compute import BYTE_WORK, Compute
from iciwin_service._settings import Settings
from iciwin_service._stores import Change, Record, Store, StoreError

if TYPE_CHECKING:
    from iciwin._receiver import Engine

_ID = re.compile(r"[0-9a-f]{32}")


class Session:
    """`async with session` waits for the earlier requests, and loads the session if need be.

    The store has the truth, and another process may have moved it on. So a write names the
    revision that it was computed from, and whatever does not end in a write calls `refresh`.

    Attributes:
        record: As last read or written, with the stored form of `state`.
        users: Requests that hold the session or wait for it.
        callers: The senders of those that bring blocks.
        deleted: Whether this worker has deleted it.
        pace: The CPU seconds that a unit of estimated work last took, by channel form and by
            whether requests were joined.
        alone: How many more requests run by themselves, since joining them has just failed.
    """

    record: Record
    engine: "Engine"
    reader: RequestReader
    state: State

    def __init__(
        self, owner: str, session_id: str, store: Store, compute: Compute, settings: Settings
    ) -> None:
        self.owner = owner
        self.id = session_id
        self.users = self.alone = 0
        self.callers: list[Caller] = []
        self.loaded = self.deleted = False
        self.pace: dict[tuple[str, bool], float] = {}
        self._store = store
        self._compute = compute
        self._settings = settings
        self._lock = asyncio.Lock()

    async def __aenter__(self) -> Self:
        if self.users >= (maximum := self._settings.limits.max_session_requests):
            raise LimitExceededError("max_session_requests", self.users + 1, maximum)
        self.users += 1
        try:
            await self._lock.acquire()
        except BaseException:
            self.users -= 1
            raise
        try:
            if not self.loaded or self.record.expires <= time.time():
                await self.refresh()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self.users -= 1
        self._lock.release()

    async def refresh(self) -> None:
        """Catch up with the store."""
        was_loaded, self.loaded = self.loaded, False
        if was_loaded:
            latest = await find(self._store, self.owner, self.id)
            if (latest.revision, latest.expires) == (self.record.revision, self.record.expires):
                self.loaded = True
                return
        record = await find(self._store, self.owner, self.id, with_state=True)
        try:
            config = await self._compute.on_thread(resolve_config, orjson.loads(record.config))
            self.engine = await self._compute.engine(config)
            self.state = await self._compute.run(
                BYTE_WORK * len(record.state),
                state_from_bytes,
                self.engine,
                record.state,
                record.config,
            )
        except (IciwinError, orjson.JSONDecodeError) as error:
            raise StoreError(f"cannot read the stored session: {error}") from None
        self.reader = RequestReader(config, self._settings.limits)
        self.record, self.loaded = record, True

    async def commit(
        self,
        state: State,
        stored: bytes,
        receipts: Sequence[tuple[int, bytes]] = (),
        forget_receipts: bool = False,
    ) -> bool:
        """Make `state` the session's, unless another process has changed the session since."""
        record, expires = self.record, time.time() + self._settings.session_ttl
        if (reserved := reservation(record.config, len(stored))) > record.reserved:
            # What frames teach takes room that most sessions never need.
            await self._store.reserve(self.id, reserved, self._settings.limits)
            record.reserved = reserved
        change = Change(record.revision, state.next_seq, expires, stored, receipts, forget_receipts)
        self.loaded = False  # and it stays so if the write fails, whose outcome is then unknown
        if await self._store.commit(self.id, change):
            record.revision = change.next_revision
            record.next_seq, record.expires, record.state = state.next_seq, expires, stored
            self.state, self.loaded = state, True
        return self.loaded

    async def make_room(self, receipt_bytes: int) -> None:
        """Reserve for receipts that are larger than the state; LimitExceededError if there is none.

        They only buy speed, so they leave half of the store to new sessions.
        """
        record, limits = self.record, self._settings.limits
        if (reserved := reservation(record.config, receipt_bytes)) > record.reserved:
            half = replace(limits, max_state_bytes=limits.max_state_bytes // 2)
            await self._store.reserve(self.id, reserved, half)
            record.reserved = reserved

    def snapshot(self) -> Record:
        """The record, safe from later requests."""
        return replace(self.record, state=b"")

    def write_conflict(self) -> Problem:
        """The error for the loser of a race between processes."""
        return Problem(
            "write_conflict",
            "another worker or replica changed the session first, so this request was not applied",
            next_seq=self.state.next_seq,
        )


async def find(store: Store, owner: str, session_id: str, with_state: bool = False) -> Record:
    """A live session of this owner's. Another's is indistinguishable from none."""
    if _ID.fullmatch(session_id):
        record = await store.load(session_id, with_state)
        if record is not None and record.owner == owner and record.expires > time.time():
            return record
        if owner == (record.owner if record else await store.expired_owner(session_id)):
            raise Problem(
                "session_expired",
                f"session {session_id} expired: it was idle for longer than the server's "
                "session_ttl, and its state is gone",
            )
        name = session_id
    else:
        name = shown(session_id)
    raise Problem(
        "session_not_found", f"session {name} does not exist, was deleted, or is another token's"
    )
