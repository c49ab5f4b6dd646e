"""A request of blocks, from its body to its reply, counted exactly once."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter, thread_time

from iciwin._contract import Config, Request, Result, SequenceError
from iciwin._receiver import State
from iciwin._wire import RESEND_DEPTH, Limits, decode_result, dumps, encode_result, loads
from iciwin_service._metrics import Metrics
from iciwin_service._sessions.compute import (
    BYTE_WORK,
    INLINE_SECONDS,
    INLINE_WORK,
    JSON_BYTE_WORK,
    Compute,
)
from iciwin_service._sessions.life_cycle import Sessions
from iciwin_service._sessions.records import Receipt, digest, state_from_bytes, state_to_bytes
from iciwin_service._sessions.working_copy import Session
from iciwin_service._stores import Store

Observer = Callable[[str, str, Config, Request, Result], None]

_log = logging.getLogger("iciwin")


@dataclass(slots=True)
class _Step:
    """All that follows from a request, computed but not yet committed."""

    result: Result
    reply: bytes
    state: State
    stored: bytes
    receipt: tuple[int, bytes] | None
    seconds: float
    cpu_seconds: float


class Blocks:
    """Runs requests for both transports.

    Attributes:
        observers: Called on the event loop with (owner, session id, config, request, result)
            after each accepted request. They must be quick, and must not write to the arrays.
    """

    def __init__(
        self, sessions: Sessions, store: Store, compute: Compute, limits: Limits, metrics: Metrics
    ) -> None:
        self.observers: list[Observer] = []
        self._sessions = sessions
        self._store = store
        self._compute = compute
        self._limits = limits
        self._metrics = metrics

    async def process(self, owner: str, session_id: str, body: bytes | str, binary: bool) -> bytes:
        """The reply to a body. It is returned only once the store has the new state."""
        arrived = perf_counter()
        async with self._sessions.turn(owner, session_id) as session:
            waited = perf_counter() - arrived
            request, demands = await self._compute.decode(
                body, binary, self._limits.max_values, lambda d: session.reader.read(d, binary)
            )
            cost = _cost(demands, session, binary)
            # A tiny request that fits this worker's copy skips the read: the write checks it.
            unchecked = request.seq == session.state.next_seq and cost <= INLINE_WORK
            if not unchecked:
                await session.refresh()
            while request.seq is None or request.seq == session.state.next_seq:
                if (reply := await self._run(session, request, binary, cost, waited)) is not None:
                    return reply
                await session.refresh()
                if not unchecked and request.seq in (None, session.state.next_seq):
                    raise session.write_conflict()
                unchecked = False
            return await self._resend(session, request, request.seq, binary, cost)

    async def _run(
        self, session: Session, request: Request, binary: bool, cost: int, waited: float
    ) -> bytes | None:
        """Compute and commit; None if another process has changed the session."""
        queued = perf_counter()
        step = await self._compute.run(
            _paced(session, request, cost), _step, session, request, binary
        )
        session.pace[request.form] = step.cpu_seconds / cost
        computed = perf_counter()
        if not await session.commit(step.state, step.stored, step.receipt):
            return None
        waited += computed - queued - step.seconds
        self._metrics.processed(request.blocks, waited, step.seconds, perf_counter() - computed)
        for observer in tuple(self.observers):
            try:
                observer(session.owner, session.id, session.engine.config, request, step.result)
            except Exception:  # the request has counted, so it must be answered
                _log.exception("observer failed")
        return step.reply

    async def _resend(
        self, session: Session, request: Request, seq: int, binary: bool, cost: int
    ) -> bytes:
        next_seq = session.state.next_seq
        stored = await self._store.receipt(session.id, seq) if seq < next_seq else None
        if stored is not None and (receipt := Receipt.from_bytes(stored)):
            work = _paced(session, request, cost)
            if reply := await self._compute.run(work, _repeat, session, request, binary, receipt):
                self._metrics.resends.inc()
                return reply
            cause = "another request has been accepted at that index"
        elif seq < next_seq:
            cause = f"only the last {RESEND_DEPTH} requests since a reset or import can be resent"
        else:
            cause = "the blocks in between have not been accepted"
        raise SequenceError(f"seq: got {seq}, expected {next_seq}; {cause}", next_seq)


def _cost(demands: dict[str, int], session: Session, binary: bool) -> int:
    reply = demands["max_reply_bytes"] * (BYTE_WORK if binary else JSON_BYTE_WORK)
    return demands["max_work"] + reply + BYTE_WORK * len(session.record.state)


def _paced(session: Session, request: Request, cost: int) -> int:
    """`cost`, raised to keep it off the event loop until such a request has proved quick.

    The estimate is rough, and knows nothing of the tables that a first request builds.
    """
    if cost * session.pace.get(request.form, 1.0) <= INLINE_SECONDS:
        return cost
    return max(cost, INLINE_WORK + 1)


def _encode(result: Result, binary: bool) -> bytes:
    return dumps(encode_result(result, binary), binary)


def _step(session: Session, request: Request, binary: bool) -> _Step:
    started, cpu = perf_counter(), thread_time()
    result, state = session.engine.run(session.state, request)
    reply = _encode(result, binary)
    receipt = None
    if request.seq is not None:
        before = session.record.state
        packed = reply if binary else _encode(result, binary=True)
        if len(packed) < len(before):
            kept = Receipt(digest(request), reply=packed)
        else:
            kept = Receipt(digest(request), before=before)
        receipt = request.seq, kept.to_bytes()
    stored = state_to_bytes(state)
    return _Step(
        result, reply, state, stored, receipt, perf_counter() - started, thread_time() - cpu
    )


def _repeat(session: Session, request: Request, binary: bool, receipt: Receipt) -> bytes | None:
    """The reply that a receipt stands for, if it is this request's."""
    if receipt.digest != digest(request):
        return None
    if receipt.before is not None:
        result, _ = session.engine.run(state_from_bytes(session.engine, receipt.before), request)
        return _encode(result, binary)
    if binary or receipt.reply is None:
        return receipt.reply
    return _encode(decode_result(loads(receipt.reply, binary=True)), binary=False)
