"""Sessions in Redis, which replicas on any number of machines can share."""

import contextlib
from collections.abc import Awaitable, Callable
from typing import Any

from redis import ReadOnlyError, RedisError, ResponseError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from iciwin._wire import RESEND_DEPTH, Limits
from iciwin_service._stores import redis_scripts as scripts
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
from iciwin_service._stores.redis_url import read_url

VERSION = 2

_TIMEOUT = 5
_FIELDS = ("owner", "config", "reserved", "revision", "next_seq", "expires")


class RedisStore(Store):
    """A write is as durable as Redis is configured to make it."""

    def __init__(self, url: str) -> None:
        self.name, options = read_url(url)
        for name in ("timeout", "socket_timeout", "socket_connect_timeout"):
            options.setdefault(name, _TIMEOUT)
        # A write repeated after a lost answer would be taken for another replica's.
        self._pool = BlockingConnectionPool(**options, retry=Retry(NoBackoff(), 0))
        self._redis: Any = Redis.from_pool(self._pool)
        self._create = self._redis.register_script(scripts.CREATE)
        self._commit = self._redis.register_script(scripts.COMMIT)
        self._reserve = self._redis.register_script(scripts.RESERVE)
        self._receipt = self._redis.register_script(scripts.RECEIPT)
        self._delete = self._redis.register_script(scripts.DELETE)
        self._expire = self._redis.register_script(scripts.EXPIRE)

    async def open(self) -> None:
        version = int(await self._ask(self._redis.get, "iciwin:version") or VERSION)
        check_version(self.name, version, VERSION)
        if version < VERSION:
            # States gain their checksum when next written. This only keeps earlier releases out,
            # and a Redis that takes no writes just now is no reason not to start.
            with contextlib.suppress(StoreError):
                await self._ask(self._redis.set, "iciwin:version", VERSION)

    async def probe(self) -> None:
        await self._ask(self._redis.set, "iciwin:probe", 1, ex=1)

    async def close(self) -> None:
        await self._redis.aclose()

    async def create(self, record: Record, key: str | None, limits: Limits) -> str:
        scoped_key = "" if key is None else f"{record.owner}:{key}"
        args: list[Any] = [record.id, record.owner, scoped_key, record.reserved, record.expires]
        args += [record.config, record.state, limits.max_sessions, limits.max_state_bytes, VERSION]
        answer = await self._ask(self._create, args=args)
        if isinstance(answer, list):
            check_room(answer[0], answer[1], record, limits)
        return str(answer.decode())

    async def load(self, session_id: str, with_state: bool = False) -> Record | None:
        fields = (*_FIELDS, "state") if with_state else _FIELDS
        values = await self._ask(self._redis.hmget, f"iciwin:session:{session_id}", fields)
        return _record(session_id, values) if values[0] else None

    async def commit(self, session_id: str, change: Change) -> bool:
        args: list[Any] = [session_id, change.revision, change.next_seq, change.expires]
        args += [change.state, RESEND_DEPTH * change.forget_receipts, change.next_revision]
        args += [value for slot in change.slots() for value in slot]
        return bool(await self._ask(self._commit, args=args))

    async def reserve(self, session_id: str, reserved: int, limits: Limits) -> None:
        args = [session_id, reserved, limits.max_state_bytes]
        check_bytes(await self._ask(self._reserve, args=args), limits)

    async def receipt(self, session_id: str, seq: int) -> bytes | None:
        return await self._ask(self._receipt, args=[session_id, seq, RESEND_DEPTH]) or None

    async def delete(self, session_id: str) -> None:
        await self._ask(self._delete, args=[session_id])

    async def page(self, owner: str, after: str, limit: int) -> list[Record]:
        records: list[Record] = []
        # A session may go between the two reads; a short page would end the listing.
        while len(records) < limit:
            wanted = limit - len(records)
            query = f"iciwin:owner:{owner}", f"({after}", "+", 0, wanted
            if not (ids := [i.decode() for i in await self._ask(self._redis.zrangebylex, *query)]):
                break
            pipeline = self._redis.pipeline(transaction=False)
            for session_id in ids:
                pipeline.hmget(f"iciwin:session:{session_id}", _FIELDS)
            rows = zip(ids, await self._ask(pipeline.execute), strict=True)
            records += [_record(session_id, values) for session_id, values in rows if values[0]]
            after = ids[-1]
        return records

    async def expire(self, now: float) -> int:
        return int(await self._ask(self._expire, args=[now, TOMBSTONE_SECONDS]))

    async def expired_owner(self, session_id: str) -> str | None:
        owner = await self._ask(self._redis.get, f"iciwin:tombstone:{session_id}")
        return owner.decode() if owner else None

    async def usage(self) -> tuple[int, int]:
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.zcard("iciwin:expiry").get("iciwin:reserved")
        sessions, reserved = await self._ask(pipeline.execute)
        return sessions, int(reserved or 0)

    async def _ask(self, command: Callable[..., Awaitable[Any]], *args: Any, **named: Any) -> Any:
        try:
            try:
                return await command(*args, **named)
            except ResponseError as error:
                # A primary that has been demoted keeps its connections. New ones go to wherever
                # the address leads now.
                await self._pool.disconnect(inuse_connections=False)
                if not (isinstance(error, ReadOnlyError) or "-READONLY" in str(error)):
                    raise
            return await command(*args, **named)  # a replica has applied none of it
        except (RedisError, OSError) as error:
            raise StoreError(f"Redis: {error}") from None


def _record(session_id: str, values: list[bytes]) -> Record:
    owner, config, reserved, revision, next_seq, expires, *state = values
    counts = int(reserved), int(revision), int(next_seq)
    return Record(session_id, owner.decode(), config, *counts, float(expires), *state)
