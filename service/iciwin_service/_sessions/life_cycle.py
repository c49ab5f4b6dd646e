"""The life cycle of sessions: create, list, reset, import, delete and expire."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from typing import Any

import orjson

from iciwin._contract import Config, SequenceError, resolve_config
from iciwin._receiver import State
from iciwin._wire import LimitExceededError, setup_work, state_bytes
from iciwin_service._problems import Problem
from iciwin_service._sessions.records import reservation, state_to_bytes
from iciwin_service._sessions.scheduling.compute import BYTE_WORK, Compute
from iciwin_service._sessions.working_copy import Session, find
from iciwin_service._settings import Settings
from iciwin_service._stores import Record, Store, StoreError

_SWEEP_SECONDS = 30.0
_CACHE_SECONDS = 60.0

_log = logging.getLogger("iciwin")


class Sessions:
    """Every method takes the caller's `owner`, and sees only that owner's sessions."""

    def __init__(self, store: Store, compute: Compute, settings: Settings) -> None:
        self._store = store
        self._compute = compute
        self._settings = settings
        self._cache: dict[tuple[str, str], Session] = {}

    def turn(self, owner: str, session_id: str) -> Session:
        """The session, for use at once in `async with`."""
        session_id = session_id[:64]  # no id is this long, and the cache must not hold a whole URL
        if (session := self._cache.get((owner, session_id))) is None:
            if len(self._cache) > 2 * self._settings.limits.max_sessions:
                self._evict()
            session = Session(owner, session_id, self._store, self._compute, self._settings)
            self._cache[owner, session_id] = session
        return session

    async def find(self, owner: str, session_id: str) -> Record:
        """A session without its state, and without waiting for its requests."""
        return await find(self._store, owner, session_id)

    async def page(self, owner: str, after: str, limit: int) -> tuple[list[Record], str | None]:
        """Up to `limit` sessions with an id above `after`, and where the next page starts."""
        records = await self._store.page(owner, after, limit + 1)
        cursor = records[limit - 1].id if len(records) > limit else None
        return [record for record in records[:limit] if record.expires > time.time()], cursor

    async def create(self, owner: str, config: Config, key: str | None) -> Record:
        """A new session, or the one that `key` has already made."""
        limits = self._settings.limits
        text = config.model_dump_json().encode()
        reserved = reservation(text, state_bytes(config))
        for limit, need in (("max_work", setup_work(config)), ("max_state_bytes", reserved)):
            if need > getattr(limits, limit):
                raise LimitExceededError(limit, need, getattr(limits, limit))
        engine = await self._compute.engine(config)
        stored = await self._compute.run(
            BYTE_WORK * state_bytes(config), lambda: state_to_bytes(engine.initial_state(), text)
        )
        expires = time.time() + self._settings.session_ttl
        record = Record(secrets.token_hex(16), owner, text, reserved, 0, 0, expires, stored)
        if (session_id := await self._add(record, key)) == record.id:
            _log.info("session created", extra={"session": record.id, "fft_size": config.fft_size})
            return record
        earlier = await self.find(owner, session_id)
        # An earlier release stored fewer fields.
        theirs = await self._compute.on_thread(resolve_config, orjson.loads(earlier.config))
        if theirs.model_dump_json().encode() != text:
            raise Problem(
                "idempotency_conflict",
                "Idempotency-Key: it has made a session with another configuration; use a new key",
            )
        return earlier

    async def _add(self, record: Record, key: str | None) -> str:
        try:
            return await self._store.create(record, key, self._settings.limits)
        except LimitExceededError:
            if not await self._store.expire(time.time()):
                raise
        return await self._store.create(record, key, self._settings.limits)

    async def delete(self, owner: str, session_id: str) -> None:
        """End a session, even one whose state cannot be read. A running request then fails."""
        await self.find(owner, session_id)
        await self._store.delete(session_id)
        if session := self._cache.pop((owner, session_id), None):
            session.deleted = True
        _log.info("session deleted", extra={"session": session_id})

    async def reset(self, owner: str, session_id: str, seq: int | None) -> Record:
        """Forget the statistics, if the session is at `seq`."""

        def fresh(session: Session) -> State:
            return session.engine.initial_state(session.state.next_seq if seq is None else seq)

        return await self._replace(owner, session_id, seq, fresh, "session reset")

    async def import_state(
        self, owner: str, session_id: str, seq: int | None, document: dict[str, Any]
    ) -> Record:
        """Carry on from an export, if the session is at `seq`."""
        return await self._replace(
            owner, session_id, seq, lambda s: s.engine.import_state(document), "state imported"
        )

    async def _replace(
        self,
        owner: str,
        session_id: str,
        seq: int | None,
        make: Callable[[Session], State],
        event: str,
    ) -> Record:
        async with self.turn(owner, session_id) as session:
            await session.refresh()
            config = session.record.config
            state, stored = await self._compute.on_thread(
                lambda: (made := make(session), state_to_bytes(made, config))
            )
            if seq is not None and seq != (next_seq := session.state.next_seq):
                if stored == await self._compute.on_thread(state_to_bytes, session.state, config):
                    return session.snapshot()
                raise SequenceError(f"seq: got {seq}, expected {next_seq}", next_seq)
            if not await session.commit(state, stored, forget_receipts=True):
                await session.refresh()
                raise session.write_conflict()
            _log.info(event, extra={"session": session_id})
            return session.snapshot()

    async def sweep_for_ever(self) -> None:
        """Expire idle sessions, and let go of this worker's copies of those not in use."""
        while True:
            await asyncio.sleep(min(_SWEEP_SECONDS, max(1.0, self._settings.session_ttl)))
            self._evict()
            try:
                if count := await self._store.expire(time.time()):
                    _log.info("sessions expired", extra={"count": count})
            except StoreError as error:
                _log.warning("expiry failed", extra={"detail": error.detail})

    def _evict(self) -> None:
        ttl = self._settings.session_ttl
        recent = time.time() + ttl - min(ttl, _CACHE_SECONDS)
        self._cache = {
            key: session
            for key, session in self._cache.items()
            if session.users or (session.loaded and session.record.expires > recent)
        }
