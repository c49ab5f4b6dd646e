"""Finds the sessions that were used last, among however many an owner has."""

import heapq
from time import monotonic
from typing import Any

import orjson

from iciwin_service._sessions import Sessions
from iciwin_service._stores import Record

_MOST = 16  # static/following.js knows it too
_PAGE = 500
_FRESH_SESSIONS = 1000  # for so many, an answer is used again for a second


class Recent:
    """A store lists sessions only by id, so it reads them all, and less often if they are many."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._answers: dict[str, tuple[float, list[dict[str, Any]]]] = {}

    async def of(self, owner: str) -> list[dict[str, Any]]:
        """The latest first. `used` is in seconds, from no particular origin."""
        until, answer = self._answers.get(owner, (0.0, []))
        if monotonic() < until:
            return answer
        latest: list[Record] = []
        cursor: str | None = ""
        count = 0
        while cursor is not None:
            records, cursor = await self._sessions.page(owner, cursor, _PAGE)
            latest = heapq.nlargest(_MOST, latest + records, key=lambda record: record.expires)
            count += len(records)
        answer = [
            {"id": record.id, "used": record.expires, "config": orjson.loads(record.config)}
            for record in latest
        ]
        self._answers[owner] = monotonic() + count / _FRESH_SESSIONS, answer
        return answer
