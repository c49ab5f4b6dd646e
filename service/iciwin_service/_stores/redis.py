"""Sessions in Redis, which replicas on any number of machines can share."""

from collections.abc import Awaitable
from typing import Any
from urllib.parse import urlsplit

from redis import RedisError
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
    check_room,
    check_version,
)

VERSION = 1

_TIMEOUT = 5
_FIELDS = ("owner", "config", "reserved", "revision", "next_seq", "expires")


class RedisStore(Store):
    """A write is as durable as Redis is configured to make it."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.name = f"{parts.scheme}://{parts.hostname}:{parts.port or 6379}{parts.path}"
        pool = BlockingConnectionPool.from_url(
            url,
            timeout=_TIMEOUT,
            socket_timeout=_TIMEOUT,
            socket_connect_timeout=_TIMEOUT,
            # A write repeated after a lost answer would be taken for another replica's.
            retry=Retry(NoBackoff(), 0),
        )
        self._redis: Any = Redis.from_pool(pool)
        self._create = self._redis.register_script(scripts.CREATE)
        self._commit = self._redis.register_script(scripts.COMMIT)
        self._receipt = self._redis.register_script(scripts.RECEIPT)
        self._delete = self._redis.register_script(scripts.DELETE)
        self._expire = self._redis.register_script(scripts.EXPIRE)

    async def open(self) -> None:
        version = int(await _answer(self._redis.get("iciwin:version")) or VERSION)
        check_version(self.name, version, VERSION)

    async def close(self) -> None:
        await self._redis.aclose()

    async def create(self, record: Record, key: str | None, limits: Limits) -> str:
        scoped_key = "" if key is None else f"{record.owner}:{key}"
        args: list[Any] = [record.id, record.owner, scoped_key, record.reserved, record.expires]
        args += [record.config, record.state, limits.max_sessions, limits.max_state_bytes, VERSION]
        answer = await _answer(self._create(args=args))
        if isinstance(answer, list):
            check_room(answer[0], answer[1], record, limits)
        return str(answer.decode())

    async def load(self, session_id: str, with_state: bool = False) -> Record | None:
        fields = (*_FIELDS, "state") if with_state else _FIELDS
        values = await _answer(self._redis.hmget(f"iciwin:session:{session_id}", fields))
        return _record(session_id, values) if values[0] else None

    async def commit(self, session_id: str, change: Change) -> bool:
        args: list[Any] = [session_id, change.revision, change.next_seq, change.expires]
        args += [
            change.state,
            RESEND_DEPTH * change.forget_receipts,
            change.revision % RESEND_DEPTH,
        ]
        return bool(await _answer(self._commit(args=[*args, *(change.receipt or ())])))

    async def receipt(self, session_id: str, seq: int) -> bytes | None:
        return await _answer(self._receipt(args=[session_id, seq, RESEND_DEPTH])) or None

    async def delete(self, session_id: str) -> None:
        await _answer(self._delete(args=[session_id]))

    async def page(self, owner: str, after: str, limit: int) -> list[Record]:
        records: list[Record] = []
        # A session may go between the two reads; a short page would end the listing.
        while len(records) < limit:
            wanted = limit - len(records)
            query = self._redis.zrangebylex(f"iciwin:owner:{owner}", f"({after}", "+", 0, wanted)
            if not (ids := [name.decode() for name in await _answer(query)]):
                break
            pipeline = self._redis.pipeline(transaction=False)
            for session_id in ids:
                pipeline.hmget(f"iciwin:session:{session_id}", _FIELDS)
            rows = zip(ids, await _answer(pipeline.execute()), strict=True)
            records += [_record(session_id, values) for session_id, values in rows if values[0]]
            after = ids[-1]
        return records

    async def expire(self, now: float) -> int:
        return int(await _answer(self._expire(args=[now, TOMBSTONE_SECONDS])))

    async def expired_owner(self, session_id: str) -> str | None:
        owner = await _answer(self._redis.get(f"iciwin:tombstone:{session_id}"))
        return owner.decode() if owner else None

    async def usage(self) -> tuple[int, int]:
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.zcard("iciwin:expiry").get("iciwin:reserved")
        sessions, reserved = await _answer(pipeline.execute())
        return sessions, int(reserved or 0)


async def _answer(call: Awaitable[Any]) -> Any:
    try:
        return await call
    except (RedisError, OSError) as error:
        raise StoreError(f"Redis: {error}") from None


def _record(session_id: str, values: list[bytes]) -> Record:
    owner, config, reserved, revision, next_seq, expires, *state = values
    counts = int(reserved), int(revision), int(next_seq)
    return Record(session_id, owner.decode(), config, *counts, float(expires), *state)
